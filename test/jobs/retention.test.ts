import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Catalog } from '../../catalog/catalog';
import { loadConfig } from '../../config/load';
import { tapeStandings } from '../../volumes/retention';
import { requestAt } from '../support/operator';
import { attemptBackup, backUp, restoreRun } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';

const DAY = 86_400_000;

/** A run that stores the file fills exactly one tape, so tape N holds run N. */
function newSite(retention, slots = 8) {
  const site = new Site(scratch(), { drive: { capacity: '92KiB', block_size: '8KiB', slots }, pool: { retention } });
  let seed = 0;
  const night = (level) => {
    writeFiles(site.source, { file: noise(60_000, seed++) });
    return attemptBackup(site, level);
  };
  return { site, night };
}

const states = (site) => site.json('tapes').map(({ state }) => state);

test('a tape is kept until its runs, and those that build on them, have expired', async () => {
  const { site, night } = newSite('30d');
  for (const level of ['full', 'incremental', 'full', 'incremental']) await night(level);
  const catalog = new Catalog(site.state);
  const start = Date.now();
  for (const id of [1, 2, 3, 4]) catalog.runs.update(id, { finishedAt: start + id * DAY });
  const statesOn = (day) =>
    tapeStandings(catalog, loadConfig(site.config).pools, start + day * DAY).map(({ state }) => state);
  expect(statesOn(31.5)).toEqual(['full', 'full', 'full', 'full']);
  expect(statesOn(32.5)).toEqual(['expired', 'expired', 'full', 'full']);
  expect(statesOn(9999)).toEqual(['expired', 'expired', 'full', 'expired']);
  catalog.close();
  expect(site.json('tapes')[0]).toMatchObject({
    expires: new Date(start + 32 * DAY).toISOString(),
    keptFor: 'needed by run 2, the incremental backup of home',
    fill: 1,
    uses: 1,
  });
});

test('expired tapes are recycled in turn, and leave the catalog', async () => {
  const { site, night } = newSite('0s', 3);
  writeFiles(site.source, { small: '' });
  const used = [];
  const sizes = [];
  for (let count = 0; count < 12; count++) {
    used.push((await night('full')).parts.map(({ label }) => label.at(-1)).join());
    sizes.push(statSync(join(site.state, 'catalog.db')).size);
  }
  expect(used.join(' ')).toBe('1 2 3 1 2 3 1 2 3 1 2 3');
  expect(site.json('runs').map(({ run }) => run)).toEqual([10, 11, 12]);
  expect(site.json('tapes').map(({ uses }) => uses)).toEqual([4, 4, 4]);
  expect(sizes.at(-1)).toBe(sizes[2]);
  expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
});

test("a job's last good full is never recycled, nor the base of the run in progress", async () => {
  const { site, night } = newSite('0s', 2);
  await night('full');
  await night('incremental');
  expect((await night('incremental')).status).toBe('failed');
  expect((await night('full')).parts).toMatchObject([{ label: 'nightly-0002' }]);
  expect(
    site
      .json('runs')
      .filter(({ status }) => status === 'ok')
      .map(({ run }) => run),
  ).toEqual([1, 4]);
});

test('a full that is known to be damaged does not free the one before', async () => {
  const { site, night } = newSite('0s');
  await night('full');
  await night('full');
  expect(states(site)).toEqual(['expired', 'full']);
  site.flipBit(2, 1, 30_000);
  site.attempt('verify', 'home');
  expect(states(site)).toEqual(['full', 'full']);
});

test('with no usable tape, the request says why and when one frees up', async () => {
  const { site, night } = newSite('30d', 2);
  await night('full');
  await night('full');
  const { done } = site.start('backup', 'home');
  const request = await requestAt(site);
  const day = new Date(site.json('tapes')[0].expires).toLocaleDateString('sv');
  expect(request.reason).toMatch(
    new RegExp(`is full and is kept .* first tape of pool nightly to free up is nightly-0001, on ${day}`),
  );
  site.json('answer', request.id, 'abort');
  expect((await done).status).toBe(2);
});

test('held and retired tapes are not written, and a held run keeps its base', async () => {
  const { site, night } = newSite('0s', 4);
  for (const level of ['full', 'incremental', 'full', 'full']) await night(level);
  site.json('tapes', 'hold', 'nightly-0002', '--reason', 'at the bank');
  site.json('tapes', 'retire', 'nightly-0003');
  expect(states(site)).toEqual(['full', 'held', 'retired', 'full']);
  expect((await night('full')).status).toBe('failed');
  site.json('tapes', 'release', 'nightly-0002');
  site.json('tapes', 'reinstate', 'nightly-0003');
  expect(states(site)).toEqual(['expired', 'expired', 'expired', 'full']);
});

test('forgetting a needed tape takes --force; it is then not overwritten, and a scan brings it back', async () => {
  const { site, night } = newSite('30d', 3);
  await night('full');
  await night('incremental');
  expect(site.attempt('tapes', 'forget', 'nightly-0001')).toMatchObject({ exit: 2, code: 'tape-needed' });
  expect(site.json('tapes', 'forget', 'nightly-0001', '--force').forgottenRuns).toEqual([1, 2]);
  site.json('scan', 'vault');
  expect(describeTree(await restoreRun(site, 2))).toEqual(describeTree(site.source));
});

describe('label', () => {
  test('names a blank tape, which a pool without auto_label needs', async () => {
    const site = new Site(scratch(), { pool: { auto_label: false } });
    expect((await attemptBackup(site)).error).toContain('a newly labelled tape of pool nightly');
    site.json('drive', 'vault', 'load', 2);
    site.json('label', 'vault', 'monday', '--pool', 'nightly');
    site.json('drive', 'vault', 'load', 1);
    expect(site.attempt('label', 'vault', 'monday').code).toBe('name-taken');
    expect(site.attempt('label', 'vault', 'a;b').error).toContain('letters, digits');
    expect((await backUp(site)).parts).toEqual([{ label: 'monday', file: 1 }]);
  });

  test('overwrites a used or foreign tape only when that tape is named', async () => {
    const site = new Site(scratch());
    await backUp(site);
    const label = readFileSync(site.tapeFile(1, 0));
    for (const erase of [[], ['--erase', 'other'], ['--erase', 'foreign']]) {
      expect(site.attempt('label', 'vault', 'new', ...erase).error).toMatch(/last good full.*--erase nightly-0001/);
    }
    expect(readFileSync(site.tapeFile(1, 0))).toEqual(label);
    site.json('label', 'vault', 'new', '--erase', 'nightly-0001');
    expect([site.json('runs'), states(site)]).toEqual([[], ['empty']]);

    sh('mkdir tapes/2; tar -cf tapes/2/000000 reel.toml', [], { cwd: site.root });
    site.json('drive', 'vault', 'load', 2);
    expect(site.attempt('label', 'vault', 'second').error).toContain('--erase foreign');
    site.json('label', 'vault', 'second', '--erase', 'foreign');
  });
});

test("a changer passes over foreign, protected and other pools' tapes", async () => {
  const site = new Site(scratch(), { extra: { pools: { other: {} } } });
  site.json('label', 'vault', 'theirs', '--pool', 'other');
  sh('mkdir tapes/2 tapes/3; head -c 10240 /dev/zero >tapes/2/000000; touch tapes/3/.write-protected', [], {
    cwd: site.root,
  });
  const before = sh('sha256sum "$1"/[12]/0*', [site.tapes]);
  await backUp(site);
  expect(site.json('tapes').find(({ pool }) => pool === 'nightly').slot).toBe(4);
  expect(sh('sha256sum "$1"/[12]/0*', [site.tapes])).toBe(before);
});

test('a tape with another block size is not appended to, but still restores', async () => {
  const site = new Site(scratch());
  writeFiles(site.source, { file: 'x' });
  await backUp(site);
  site.configure({ drive: { block_size: '64KiB' } });
  expect((await backUp(site)).parts).toEqual([{ label: 'nightly-0002', file: 1 }]);
  expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
});

test('a tape that ends at half its capacity is spanned, with a warning', async () => {
  const site = new Site(scratch(), { drive: { capacity: '1MiB', block_size: '16KiB' } });
  writeFiles(site.source, { file: noise(700_000) });
  site.inject({ shortTapes: { 1: 512 * 1024 } });
  expect(await backUp(site)).toMatchObject({
    status: 'warnings',
    warnings: [expect.stringMatching(/nightly-0001 ended after 5\d\d KiB of its 1 MiB/)],
  });
  expect(describeTree(await restoreRun(site))).toEqual(describeTree(site.source));
});
