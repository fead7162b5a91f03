import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { swap } from '../support/operator';
import { attemptBackup, backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree, plantEveryKind } from '../support/tree';

const loseCatalog = (site) => rmSync(site.state, { recursive: true });
const tapeChecksums = (site) => sh('cd "$1"; sha256sum */0*', [site.tapes]);
const history = (site) =>
  site.json('runs').map(({ run, level, base, files, bytes, parts }) => ({ run, level, base, files, bytes, parts }));

/** A full over three tapes, then two incrementals with a rename, a deletion and a hard link. */
async function chain() {
  const site = new Site(scratch(), { drive: { capacity: '300KiB', block_size: '16KiB' } });
  writeFiles(site.source, { big: noise(650_000), 'dir/a': 'a', 'dir/sub/b': 'b', gone: '' });
  const trees = [];
  for (const change of ['', 'mv dir moved; rm gone; ln moved/a link', 'echo c >moved/sub/c']) {
    sh(change, [], { cwd: site.source });
    trees.push(describeTree(site.source));
    await backUp(site);
  }
  return { site, trees };
}

async function expectAllWell(site, trees) {
  for (const [index, tree] of trees.entries()) expect(describeTree(await restoreRun(site, index + 1))).toEqual(tree);
  writeFiles(site.source, { later: 'later' });
  const next = await backUp(site);
  expect(next).toMatchObject({ level: 'incremental', base: trees.length });
  expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
  return next;
}

test('a lost catalog is rebuilt from a changer, and backups go on where they were', async () => {
  const { site, trees } = await chain();
  const [runs, checksums] = [history(site), tapeChecksums(site)];
  loseCatalog(site);
  expect(site.json('scan', 'vault')).toMatchObject({ runs: [1, 2, 3], unfinished: [] });
  expect([history(site), tapeChecksums(site)]).toEqual([runs, checksums]);
  expect(site.json('scan', 'vault').runs).toEqual([]);
  expect(await expectAllWell(site, trees)).toMatchObject({ files: 1, parts: [{ label: 'nightly-0003', file: 10 }] });
});

test.each([[[3, 1, 2]], [[2, 1, 3]]])('tapes may come one at a time, in the order %j', async (order) => {
  const { site, trees } = await chain();
  loseCatalog(site);
  site.configure({ drive: { changer: 'none' }, pool: { retention: '0s' } });
  for (const slot of order) {
    await swap(site, slot);
    site.json('scan', 'vault');
    // Half a run is not mistaken for nothing.
    expect(site.json('tapes').map(({ state }) => state)).not.toContain('expired');
  }
  site.configure({ drive: { changer: undefined } });
  await expectAllWell(site, trees);
});

test.each([
  ['damaged in every run', (site) => [3, 6, 9].forEach((file) => site.flipBit(3, file, 'D\t/'))],
  ['unreadable in the middle run', (site) => rmSync(site.tapeFile(3, 6))],
  ['gone from the end of the tape', (site) => rmSync(site.tapeFile(3, 9))],
])('a run is rebuilt from its data when the index is %s', async (_, damage) => {
  const { site, trees } = await chain();
  damage(site);
  loseCatalog(site);
  expect(site.attempt('scan', 'vault')).toMatchObject({ runs: [1, 2, 3], unfinished: [] });
  await expectAllWell(site, trees);
});

describeWith(
  'root',
  'setfacl',
  'setfattr',
  'setcap',
)('every kind of file', () => {
  test.each(['its index', 'its data'])('comes back through %s', async (way) => {
    const site = new Site(scratch());
    plantEveryKind(site.source);
    await backUp(site);
    if (way === 'its data') rmSync(site.tapeFile(1, 3));
    loseCatalog(site);
    site.json('scan', 'vault');
    expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
    expect((await backUp(site)).files === 0).toBe(way === 'its index');
  });
});

test('damaged data with no index is not given fresh checksums', async () => {
  const { site } = await chain();
  site.flipBit(3, 3, 'D\t/');
  site.flipBit(2, 1, 100_000);
  loseCatalog(site);
  expect(site.attempt('scan', 'vault')).toMatchObject({
    exit: 1,
    unfinished: [1],
    warnings: expect.arrayContaining([expect.stringContaining('cannot be rebuilt')]),
  });
  expect(site.attempt('restore', 'home', '--to', site.newTarget()).code).toBe('missing-base');
});

test('an index that does not fit goes whole onto the next tape, and one larger than a tape in pieces', async () => {
  for (const [files, pieces] of [
    [250, 1],
    [1500, 3],
  ]) {
    const site = new Site(scratch(), { drive: { capacity: '120KiB', block_size: '4KiB', slots: 40 } });
    writeFiles(site.source, Object.fromEntries(Array.from({ length: files }, (_, n) => [`file-${n}`, ''])));
    site.inject({ shortTapes: { 1: 10240 + files * 1536 + 24_000 } });
    expect((await backUp(site)).parts).toHaveLength(1);
    expect(existsSync(site.tapeFile(1, 3))).toBe(false);
    for (let slot = 2; slot < 2 + pieces; slot++)
      expect(sh('tar -tf "$1"', [site.tapeFile(slot, 1)])).toMatch(/^reel-index.json\nmembers/);
    expect(site.json('tapes')).toHaveLength(1 + pieces);
    site.json('verify', 'home');
    loseCatalog(site);
    site.json('scan', 'vault');
    expect(await backUp(site)).toMatchObject({ files: 0, unchanged: files });
  }
});

test.each([
  ['together', ''],
  ['one after the other', 'mv tapes/1 away'],
])('a tape with only a damaged index is kept as long as its run, when the tapes are scanned %s', async (_, putAway) => {
  const site = new Site(scratch(), { drive: { capacity: '120KiB', block_size: '4KiB', slots: 2 } });
  writeFiles(site.source, Object.fromEntries(Array.from({ length: 250 }, (_, n) => [`file-${n}`, ''])));
  site.inject({ shortTapes: { 1: 10240 + 250 * 1536 + 24_000 } });
  await backUp(site);
  site.flipBit(2, 1, 'F\tfile-7');
  loseCatalog(site);
  sh(putAway, [], { cwd: site.root });
  site.attempt('scan', 'vault');
  if (putAway) {
    sh('mv tapes/2 index-tape; mv -T away tapes/1', [], { cwd: site.root });
    site.attempt('scan', 'vault');
  }
  expect(site.json('runs')).toMatchObject([{ restorable: true }]);
  expect(site.json('tapes')).toMatchObject([{ runs: [1] }, { runs: [1] }]);
  expect(site.attempt('tapes', 'forget', 'nightly-0002').code).toBe('tape-needed');
  site.json('verify', 'home');
});

describe('a catalog older than its tapes', () => {
  async function outdated(settings, levels) {
    const site = new Site(scratch(), { drive: { capacity: '300KiB', block_size: '16KiB' }, ...settings });
    writeFiles(site.source, { file: noise(100_000) });
    await backUp(site);
    sh('cp -a state old', [], { cwd: site.root });
    for (const level of levels) await backUp(site, level);
    sh('rm -r state; mv old state', [], { cwd: site.root });
    return site;
  }

  test('stops the job and points to scan, after which it goes on', async () => {
    const site = await outdated({}, ['incremental']);
    const checksums = tapeChecksums(site);
    expect((await attemptBackup(site)).error).toMatch(/holds a part of run 2 .*"reel scan vault"/);
    expect(site.attempt('check').exit).toBe(2);
    expect(tapeChecksums(site)).toBe(checksums);
    // The failed attempt took the number 2.
    expect(site.json('scan', 'vault').runs).toEqual([3]);
    expect(await backUp(site)).toMatchObject({ base: 3, parts: [{ file: 7 }] });
  });

  test('does not take a recycled tape for its old self', async () => {
    const site = await outdated(
      { pool: { retention: '0s' }, drive: { capacity: '200KiB', block_size: '16KiB', slots: 3 } },
      Array(5).fill('full'),
    );
    const checksums = tapeChecksums(site);
    expect((await attemptBackup(site)).status).toBe('failed');
    expect(tapeChecksums(site)).toBe(checksums);
    site.json('scan', 'vault');
    expect(site.json('tapes').map(({ label }) => label)).toEqual(['nightly-0001', 'nightly-0002', 'nightly-0003']);
    expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
  });

  test('copied during a run, does not take that run for a failed one', async () => {
    const site = new Site(scratch(), { job: { before: 'mkdir old; cp state/catalog.db* old' } });
    writeFiles(site.source, { file: 'precious' });
    site.json('label', 'vault', 'first');
    await backUp(site);
    site.configure({ job: { before: 'true' } });
    sh('rm -r state; mv old state', [], { cwd: site.root });
    expect((await attemptBackup(site)).error).toContain('reel scan');
    expect(site.json('scan', 'vault').runs).toEqual([1]);
    expect(readFileSync(join(await restoreRun(site, 1), 'file'), 'utf8')).toBe('precious');
  });
});

test('a tape that has lost its last filemark stops the job; after a scan, backups go on elsewhere', async () => {
  const { site, trees } = await chain();
  const notes = join(site.tapes, '3/.000009');
  writeFileSync(notes, readFileSync(notes, 'utf8').replace('"closed":true', '"closed":false'));
  expect((await attemptBackup(site)).error).toMatch(/end of file 9 cannot be found.*reel scan/);
  site.json('scan', 'vault');
  expect((await expectAllWell(site, trees)).parts).toEqual([{ label: 'nightly-0004', file: 1 }]);
});

describe('a catalog that cannot be used is left untouched', () => {
  test.each([
    ['garbage', (path) => writeFileSync(path, noise(20_000)), /is damaged.*reel scan/],
    ['half overwritten', (path) => writeFileSync(path, readFileSync(path).fill(7, 4096)), /is damaged.*reel scan/],
    [
      'from a newer version',
      (path) => new Sqlite(path).exec('PRAGMA user_version = 99').close(),
      /newer version.*Upgrade/,
    ],
    [
      "another program's",
      (path) => (rmSync(path), new Sqlite(path).exec('CREATE TABLE t (a)').close()),
      /not a catalog/,
    ],
  ])('%s', async (_, spoil, message) => {
    const site = new Site(scratch());
    await backUp(site);
    const path = join(site.state, 'catalog.db');
    spoil(path);
    const [bytes, checksums] = [readFileSync(path), tapeChecksums(site)];
    for (const command of [['runs'], ['backup', 'home'], ['scan', 'vault']]) {
      expect(site.reel(...command)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
    }
    expect([readFileSync(path).equals(bytes), tapeChecksums(site)]).toEqual([true, checksums]);
  });
});

test('the state folder and virtual tapes are for their owner only', () => {
  const site = new Site(scratch());
  site.backup();
  expect(sh('find "$@" -perm /077', [site.state, site.tapes])).toBe('');
  expect(statSync(site.tapeFile(1, 1)).mode & 0o777).toBe(0o600);
});
