import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOf } from '../../base/bytes';
import { backup } from '../../jobs/backup/backup';
import { findVersions, listRun } from '../../jobs/browse';
import { checkStreams } from '../../jobs/check-streams';
import { restore } from '../../jobs/restore/restore';
import { verify } from '../../jobs/verify/verify';
import { examplesIn } from '../docs/examples';
import { attemptBackup, backUp, restoreRun, withContext } from '../support/in-process';
import { describeWith } from '../support/needs';
import { eventually, noise, programPath, run, sh } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, restoreCopyWithTar } from './copy-support';
import { loseCatalog, restorableIds, scanTapes, settle, shell, smallSite, verifyRun } from './history-support';
import { breakOff } from './resume-support';
import {
  expectDumpBack,
  expectSame,
  PIECE,
  restoreToOutput,
  restoreWithTarAndCat,
  setDump,
  STREAM,
  topOf,
  withStream,
} from './streams-support';

function streamSite(stream = {}) {
  const site = withStream(smallSite({ drive: { slots: 20 } }), stream);
  writeFiles(site.source, { 'a/file': 'on disk' });
  settle();
  return site;
}

const list = (site, path?) =>
  withContext(site, ({ catalog }) => listRun(catalog, catalog.runs.all().at(-1), path && bytesOf(path), 'one-level'));

describeWith('tar', 'sqlite3')('a stream', () => {
  test('grows and shrinks along a chain, and comes back by reel, by tar and after a scan', async () => {
    const site = streamSite();
    const dumps = [];
    for (const size of [100, 20 * PIECE + 1, 2 * PIECE, PIECE, 0, PIECE + 1]) {
      dumps.push(setDump(site, size));
      expect(await backUp(site)).toMatchObject({ status: 'ok', bytes: size + (dumps.length === 1 ? 7 : 0) });
    }
    for (const [index, dump] of dumps.entries()) await expectDumpBack(site, index + 1, dump);
    const byTar = (id) => join(topOf(site, site.restoreWithTar(id)), STREAM);
    expect(readdirSync(byTar(3))).toEqual(['reel-piece-0000000001', 'reel-piece-0000000002']);
    expect(statSync(byTar(4)).mode).toBe(0o100600);
    expect(sh('tar -xOf "$1"', [site.tapeFile(1, 2)])).toContain('"version": 3');

    const listed = await list(site, STREAM);
    expect(listed).toMatchObject([{ path: STREAM, size: PIECE + 1, stream: true, sha256: hash('sha256', dumps[5]) }]);
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ unfinished: [], notRestorable: [], warnings: [] });
    expect(await list(site, STREAM)).toEqual(listed);
    await withContext(site, async (context, { drive }) => {
      const { catalog } = context;
      const versions = findVersions(catalog, 'all.sql', { host: catalog.host, limit: 100 });
      expect(versions.map(({ size }) => size)).toEqual(dumps.map(({ length }) => length));
      const report = await verify(context, { run: catalog.runs.byId(2), drive, compare: true });
      expect(report).toMatchObject({ files: 1, faults: [], damaged: [], differences: [] });
    });
  });

  test('is listed from its data when the index is lost, among sources that are files', async () => {
    const site = streamSite();
    const streams = ['/zz', '/aa', '/gone'].map((path) => ({ path, command: 'cat dump', piece_size: PIECE }));
    site.configure({ job: { sources: [join(site.source, 'a/file')], streams } });
    setDump(site, 10);
    await backUp(site);
    site.configure({ job: { streams: streams.slice(0, 2) } });
    const dump = setDump(site, 3 * PIECE + 5);
    await backUp(site);
    const listed = await list(site);
    expect(listed.map(({ path }) => path)).toEqual(['/aa', join(site.source, 'a/file'), '/zz']);
    const index = site.tapeFile(1, 6);
    writeFileSync(index, noise(statSync(index).size));
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ unfinished: [] });
    expect(await list(site)).toEqual(listed);
    expectSame((await restoreToOutput(site, '/zz')).content, dump);
  });

  test('of a real database spans tapes, and is loaded again', async () => {
    const site = withStream(smallSite(), { command: 'sqlite3 shop.db .dump', piece_size: '64KiB' });
    site.configure({ job: { sources: [] } });
    const rows = "SELECT value, hex(sha3(value)), 'Zoë' || char(10) FROM generate_series(1, 4000)";
    shell(site, `sqlite3 shop.db "CREATE TABLE orders (id PRIMARY KEY, code, note); INSERT INTO orders ${rows}"`);
    expect(site.backup().parts.length).toBeGreaterThan(1);
    sh(
      '"$1" "$2" --config reel.toml restore home --stdout /db/all.sql | sqlite3 by-reel.db',
      [process.execPath, programPath('reel')],
      { cwd: site.root },
    );
    shell(site, `sqlite3 by-tar.db <${join(restoreWithTarAndCat(site, 1), STREAM)}`);
    const digestOf = (name) => shell(site, `sqlite3 ${name}.db .sha3sum "SELECT count(*) FROM orders"`);
    expect(digestOf('shop')).toMatch(/\n4000\n$/);
    expect([digestOf('by-reel'), digestOf('by-tar')]).toEqual([digestOf('shop'), digestOf('shop')]);
  });

  test('is backed up and loaded again by the example in the manual', () => {
    const [example] = examplesIn('docs/streams.md', 'sh');
    const reel = `reel() { "${process.execPath}" "${programPath('reel')}" "$@"; }`;
    expect(sh(`${reel}\n${example}`, [], { cwd: scratchInMemory() })).toMatch(/\ntape\n$/);
  });

  test('may lie in a source, in the place of a file or of a folder that is later renamed into being', async () => {
    const site = streamSite();
    const [inPlaceOfFile, inNewFolder] = ['a/file', 'new/dump'].map((name) => join(site.source, name));
    writeFiles(site.source, { 'old/kept': 'kept' });
    site.configure({ job: { streams: [] } });
    await backUp(site);
    const streams = [inPlaceOfFile, inNewFolder].map((path) => ({ path, command: 'cat dump', piece_size: PIECE }));
    site.configure({ job: { streams } });
    setDump(site, 3 * PIECE);
    expect((await backUp(site)).warnings).toEqual([expect.stringContaining('a stream has its path')]);
    shell(site, 'rm source/a/file; mv source/old source/new');
    const dump = setDump(site, 2 * PIECE);
    expect(await backUp(site)).toMatchObject({ status: 'ok' });
    for (const path of [inPlaceOfFile, inNewFolder]) await expectDumpBack(site, 3, dump, path);
    expect((await list(site, join(site.source, 'a'))).map(({ path }) => path)).toEqual([inPlaceOfFile]);
    expect(await list(site, site.source)).toHaveLength(2);

    const copy = await restoreRun(site, 2);
    await withContext(site, async (context, { drive }) => {
      const options = { delete: true, keepExisting: false, numericOwner: false };
      const request = { run: context.catalog.runs.byId(2), drive, words: [], target: topOf(site, copy), options };
      expect(await restore(context, request)).toMatchObject({ removed: [], failures: [] });
    });
  });

  test('is never joined with the pieces of a run that broke off', async () => {
    for (const size of [3 * PIECE, 50]) {
      const site = streamSite();
      setDump(site, 600_000);
      await breakOff(site, { skip: 22 });
      const dump = setDump(site, size);
      expect(await backUp(site, 'full')).toMatchObject({ status: 'ok', resumed: 1, files: 1, unchanged: 1 });
      await expectDumpBack(site, 2, dump);
      loseCatalog(site);
      await scanTapes(site);
      expectSame((await restoreToOutput(site)).content, dump);
    }
  });

  test('is copied to tapes of another size', async () => {
    const site = withStream(copyingSite());
    const dump = setDump(site, 500_000);
    await backUp(site);
    expect(await copyTo(site)).toMatchObject({ error: null });
    expect(await restorableIds(site)).toEqual([1]);
    rmSync(site.tapes, { recursive: true });
    expectSame((await restoreToOutput(site, STREAM, { pool: 'offsite' })).content, dump);
    const pieces = join(topOf(site, restoreCopyWithTar(site, 'shelf', [1])), STREAM);
    expectSame(Buffer.concat(readdirSync(pieces).map((name) => readFileSync(join(pieces, name)))), dump);
    const seals = shell(site, 'for f in shelf/*/000002; do tar -xOf $f; done');
    expect(new Set(seals.match(/"version": \d/g))).toEqual(new Set(['"version": 3']));
  });
});

describeWith(
  'tar',
  'age',
  'zstd',
)('a stream in an encrypted and compressed pool', () => {
  test('comes back by reel, and by the commands in RESTORE.txt', async () => {
    const site = streamSite();
    const recipient = shell(site, 'age-keygen -o key 2>/dev/null; age-keygen -y key').trim();
    site.configure({ pool: { encrypt_to: [recipient], identity: 'key', compress: 'zstd' } });
    const dump = setDump(site, 400_000);
    const { parts } = await backUp(site);
    expect(parts.length).toBeGreaterThan(1);
    expect(shell(site, 'grep -rl all.sql tapes || true')).toBe('');
    expectSame((await restoreToOutput(site)).content, dump);

    const text = sh('tar -xOf "$1" RESTORE.txt', [site.tapeFile(1, 0)]);
    const commands = [/^ {4}for f in \$FILES.*/m, /^ {4}find .*/m].map((command) => command.exec(text)[0]);
    const files = parts.map(({ file }, index) => site.tapeFile(index + 1, file));
    const target = site.newTarget();
    const env = { ...process.env, KEY: join(site.root, 'key'), FILES: files.join(' ') };
    sh(commands.join('\n'), [], { cwd: target, env });
    expectSame(readFileSync(join(target, STREAM)), dump);
  });
});

test.each([
  ['content', 'THE-MARK', [2]],
  ["a later piece's header", 'db/all.sql/reel-piece-0000000002', []],
])('damage to %s of a stream is found, and leaves no file', async (_, text, restorable) => {
  const site = streamSite();
  setDump(site, Buffer.concat([noise(2 * PIECE), Buffer.from('THE-MARK')]));
  await backUp(site);
  await backUp(site);
  site.flipBit(1, 1, text);
  expect(await verifyRun(site, 1)).toMatchObject({ damaged: [STREAM] });
  // GNU tar gets past wrong content to the next run's dump, but not past a bad header.
  expect(await restorableIds(site)).toEqual(restorable);
  const target = site.newTarget();
  await withContext(site, async (context, { drive }) => {
    const options = { delete: false, keepExisting: false, numericOwner: false };
    const request = { run: context.catalog.runs.byId(1), drive, words: [], target, options };
    expect(await restore(context, request)).toMatchObject({ damaged: [STREAM], files: 1 });
  });
  expect(shell(site, `find ${target} -type f`)).toBe(`${join(target, site.source, 'a/file')}\n`);
});

describe('a command that', () => {
  // A process that nobody has reaped yet has ended too.
  const hasEnded = (site) =>
    !/^\d+ \(.*\) [^Z]/.test(run('sh', ['-c', 'cat /proc/$(cat pid)/stat'], { cwd: site.root }).stdout);

  test.each([
    ['fails', 'exit 3', 'ended with status 3'],
    ['is killed', 'kill -9 $$', 'was ended by SIGKILL'],
  ])('%s fails the run, and the last dump stays the newest', async (_, ending, how) => {
    const site = streamSite();
    const dump = setDump(site, 3 * PIECE);
    await backUp(site);
    const complaints = 'echo "connecting as $REEL_JOB for $REEL_STREAM" >&2; printf "no \\033[1mroom\\n" >&2';
    withStream(site, { command: `sleep 600 & echo $! >pid; head -c 100000 /dev/zero; ${complaints}; ${ending}` });
    const { status, error } = await attemptBackup(site);
    expect(status).toBe('failed');
    expect(error).toContain(`stream ${STREAM} of job home ${how}`);
    expect(error).toContain(`connecting as home for ${STREAM}\n  no \\033[1mroom`);
    await eventually(() => hasEnded(site));
    expectSame((await restoreToOutput(site)).content, dump);
  });

  test('is cancelled ends with all that it started, even what ignores SIGTERM', async () => {
    const site = streamSite({ command: `(trap '' TERM; exec sleep 600) & echo $! >pid.new; mv pid.new pid; wait` });
    const cancel = new AbortController();
    const ending = withContext(site, (context, job) =>
      backup({ ...context, signal: cancel.signal }, { job, level: 'full' }),
    );
    await eventually(() => existsSync(join(site.root, 'pid')));
    cancel.abort(new Error('called off'));
    expect(await ending).toMatchObject({ status: 'failed', error: 'called off' });
    await eventually(() => hasEnded(site));
  });

  test('leaves its output to a child is waited for', async () => {
    const site = streamSite({ command: 'echo early; (sleep 0.2; echo late) &' });
    await backUp(site);
    expect((await restoreToOutput(site)).content.toString()).toBe('early\nlate\n');
  });
});

test('check and backup refuse a path that a source is in the way of, and check warns of a pipeline', async () => {
  const site = streamSite();
  const findings = () => withContext(site, (_, job) => checkStreams(job));
  for (const name of ['a', 'a/file/dump']) {
    withStream(site, { path: join(site.source, name) });
    expect(await findings()).toMatchObject([{ result: 'problem' }]);
    expect((await attemptBackup(site)).error).toContain('could not be restored together');
  }
  const results = [];
  for (const command of ['dump | gzip', "bash -o pipefail -c 'dump | gzip'", 'a || b', 'psql -F "|"']) {
    withStream(site, { command });
    results.push((await findings())[0].result);
  }
  expect(results).toEqual(['warning', 'ok', 'ok', 'ok']);
});

test.each([
  [{ path: 'all.sql' }, 'must start with a slash'],
  [{ path: '/db/' }, 'must end in the name of a file'],
  [{ path: '/dev' }, 'collides with the source'],
  [{ path: '/other//dump/inner' }, 'collides with the stream "/other/dump"'],
  [{ command: undefined }, 'command is missing'],
])('the configuration refuses a stream with %j', async (keys, message) => {
  const site = smallSite();
  const other = { path: '/other/dump', command: 'true' };
  site.configure({ job: { streams: [other, { ...other, path: STREAM, ...keys }] } });
  await expect(withContext(site, () => {})).rejects.toThrow(message);
});

test('a run without streams is still sealed in version 2', async () => {
  const site = smallSite();
  await backUp(site);
  expect(readFileSync(site.tapeFile(1, 2), 'latin1')).toContain('"version": 2');
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});
