import { copyFileSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { basename, join } from 'node:path';
import { requestAt } from '../support/operator';
import { backUp, restoreRun } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';

const RECORD = 16 * 1024;
const NAMES = Array.from({ length: 12 }, (_, n) => `file-${n.toString(16)}`);
const contentOf = (name) => noise(50_000, name);

/** Twelve files over three tapes: file-4 and file-9 each lie on two. */
async function backedUp(settings = {}) {
  const site = new Site(scratch(), { drive: { capacity: '250KiB', block_size: RECORD }, ...settings });
  writeFiles(site.source, Object.fromEntries(NAMES.map((name) => [name, contentOf(name)])));
  await backUp(site);
  return site;
}

function expectOnlyLost(site, report, target, lost) {
  const copy = join(target, site.source);
  const kept = NAMES.filter((name) => !lost.includes(name));
  expect([report.damaged.map((path) => basename(path)), readdirSync(copy), report.files]).toEqual([
    lost,
    kept,
    kept.length,
  ]);
  for (const name of kept) expect(readFileSync(join(copy, name)).equals(contentOf(name))).toBe(true);
}

function expectLosses(site, lost) {
  const target = site.newTarget();
  const report = site.attempt('restore', 'home', '--to', target);
  expectOnlyLost(site, report, target, lost);
  const verified = site.attempt('verify', 'home');
  expect([report.exit, verified.exit, verified.damaged]).toEqual([2, 2, report.damaged]);
  return verified;
}

test('a flipped bit in a file costs that file, names its tape, and the next run stores it again', async () => {
  const site = await backedUp();
  site.flipBit(2, 1, contentOf('file-6').subarray(1000, 1016));
  expect(expectLosses(site, ['file-6']).stderr).toContain('file-6 is damaged (tape nightly-0002)');
  expect(site.json('tapes').map(({ errors }) => errors > 0)).toEqual([false, true, false]);
  expect(await backUp(site)).toMatchObject({ files: 1, reasons: { retried: 1 } });
  expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
});

test('a flipped bit in a header, which tar itself would not notice, costs that file', async () => {
  const site = await backedUp();
  const part = readFileSync(site.tapeFile(1, 1));
  site.flipBit(1, 1, part.indexOf('mtime=', part.indexOf('PaxHeaders/file-2')) + 10);
  expectLosses(site, ['file-2']);
});

test('a bad record costs the files in it', async () => {
  const site = await backedUp();
  const record = Math.floor(readFileSync(site.tapeFile(1, 1)).indexOf('PaxHeaders/file-2') / RECORD);
  site.inject({ badRecords: [{ slot: 1, file: 1, record }] });
  expectLosses(site, ['file-1', 'file-2']);
});

test('a part that was cut short costs the files beyond the cut', async () => {
  const site = await backedUp();
  truncateSync(
    site.tapeFile(2, 1),
    readFileSync(site.tapeFile(2, 1)).indexOf(contentOf('file-8').subarray(0, 16)) + 100,
  );
  expectLosses(site, ['file-8', 'file-9']);
});

test.each([
  ["the tape's label", 2, 0, 'nightly"'],
  ["the part's label", 2, 1, ', check'],
])('a flipped bit in %s costs no file, but is reported', async (_, slot, file, where) => {
  const site = await backedUp();
  site.flipBit(slot, file, where);
  expect(expectLosses(site, []).stderr).toMatch(/nightly-0002.*label is damaged/);
});

test.each([
  ['a directory listing', 1, 1, 'Yfile-3', /does not match its checksum/],
  ['a seal', 1, 2, 'digest', /seal is damaged/],
  ['the index', 3, 3, 'F\tfile-3', /index is damaged/],
])('verify notices a flipped bit in %s', async (_, slot, file, where, message) => {
  const site = await backedUp();
  site.flipBit(slot, file, where);
  expect(site.attempt('verify', 'home')).toMatchObject({
    exit: 2,
    damaged: [],
    faults: [expect.stringMatching(message)],
  });
});

test('a missing tape is asked for, and giving up on it costs only its files', async () => {
  const site = await backedUp();
  rmSync(join(site.tapes, '2'), { recursive: true });
  const target = site.newTarget();
  const { done } = site.start('restore', 'home', '--to', target, '--json');
  const request = await requestAt(site);
  expect(request.want).toBe('nightly-0002');
  site.json('answer', request.id, 'abort');
  const { status, stdout } = await done;
  expect(status).toBe(2);
  expectOnlyLost(site, JSON.parse(stdout), target, NAMES.slice(4, 10));
});

test('part 2 of another run, with the same names and sizes, is refused by name', async () => {
  const [site, other] = [await backedUp(), await backedUp()];
  copyFileSync(other.tapeFile(2, 1), site.tapeFile(2, 1));
  expect(expectLosses(site, NAMES.slice(4, 10)).stderr).toContain('holds another run: part 2 of run 1 (job home)');
});

test('verify = true reads every backup back, and fails one that is damaged', async () => {
  const site = await backedUp({ job: { verify: true } });
  expect(site.backup().verified).toBe(true);
  writeFiles(site.source, { fresh: noise(1000) });
  site.configure({
    job: {
      after: `f=$(ls tapes/*/0* | tail -3 | head -1); grep -abo 'PaxHeaders/fresh' $f | cut -d: -f1 | { read at; printf X | dd of=$f bs=1 seek=$at conv=notrunc status=none; }`,
    },
  });
  expect(site.attempt('backup', 'home')).toMatchObject({
    exit: 2,
    status: 'failed',
    error: expect.stringContaining('fresh is damaged'),
  });
});

test('verify --compare names what differs on disk, with status 1', async () => {
  const site = await backedUp();
  sh(
    'rm file-0; chmod 600 file-1; touch -r file-2 ../t; printf X | dd of=file-2 conv=notrunc status=none; touch -r ../t file-2',
    [],
    { cwd: site.source },
  );
  const { exit, differences } = site.attempt('verify', 'home', '--compare');
  expect([exit, differences.map(({ message }) => message)]).toEqual([
    1,
    ['it is gone', 'its mode differs', 'its content differs'],
  ]);
});
