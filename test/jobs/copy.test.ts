import { mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { injectFaults } from '../../device/virtual/faults';
import { evacuate } from '../../jobs/copy/evacuate';
import { tapeReports } from '../../volumes/inventory';
import { backUp, withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, damage, damageEnd, restoreCopyWithTar, restoreFrom, scanDrive } from './copy-support';
import { expectRestores, loseCatalog, restorableIds, runsOf, settle, verifyRun } from './history-support';

const DAY = 86_400_000;

async function twoRuns(settings = {}) {
  const site = copyingSite(settings);
  await backUp(site, 'full');
  writeFiles(site.source, { later: noise(30_000, 'later') });
  settle();
  await backUp(site);
  return site;
}

async function copiedRun(settings = {}) {
  const site = copyingSite(settings);
  await backUp(site, 'full');
  expect(await copyTo(site)).toMatchObject({ status: 'ok', runs: [1] });
  return site;
}

const tapesAfter = (site, days: number) =>
  withContext(site, ({ catalog, config }) => tapeReports(catalog, config.pools, Date.now() + days * DAY));
const poolsOfCopies = async (site) => (await runsOf(site)).map(({ copies }) => copies.map(({ pool }) => pool));

describe('reel copy', () => {
  test('makes a copy that is complete by itself, in other records and on other tapes', async () => {
    const site = await twoRuns();
    expect(await copyTo(site, { run: 2 })).toMatchObject({ status: 'ok', runs: [1, 2] });
    expect(await copyTo(site)).toMatchObject({ status: 'ok', runs: [] });
    expect(contentsOf(restoreCopyWithTar(site, 'shelf', [1, 2]))).toBe(contentsOf(site.source));

    loseCatalog(site);
    expect(await scanDrive(site, 'shelf')).toMatchObject({ runs: [1, 2], notRestorable: [], warnings: [] });
    await expectRestores(site);
    expect(await verifyRun(site, 1)).toMatchObject({ damaged: [], faults: [] });

    await scanDrive(site, 'vault');
    const runs = await runsOf(site);
    expect(runs.flatMap(({ copies }) => copies.map(({ state, damage }) => [state, damage]))).toEqual(
      Array(4).fill(['finished', null]),
    );
  });

  test.each(['128KiB', '16MiB'])('goes through a spool of %s with one drive', async (size) => {
    const site = await twoRuns({ extra: { spool_size: size } });
    const report = await copyTo(site, { drive: 'vault' });
    expect(report).toMatchObject({ status: 'ok', runs: [1, 2] });
    expect(report.copies[0].parts.length > 2).toBe(size === '128KiB');
    expect(contentsOf(restoreCopyWithTar(site, 'tapes', [1, 2]))).toBe(contentsOf(site.source));

    loseCatalog(site);
    expect(await scanDrive(site, 'vault')).toMatchObject({ notRestorable: [], warnings: [] });
    const restored = await restoreFrom(site, 'offsite');
    expect(restored.tapes.every((name) => name.startsWith('offsite'))).toBe(true);
    expect(contentsOf(restored.tree)).toBe(contentsOf(site.source));
  });

  test('names a file that no copy has sound, and the mark outlives the catalog', async () => {
    const site = copyingSite();
    await backUp(site, 'full');
    damage(site, 'tapes', 'SECOND-MARK');
    expect(await copyTo(site)).toMatchObject({ status: 'failed', runs: [1], damaged: [`${site.source}/sub/z.txt`] });
    expect(await copyTo(site, { run: 1 })).toMatchObject({ runs: [] });
    loseCatalog(site);
    expect((await scanDrive(site, 'shelf')).notRestorable).toEqual([
      { run: 1, reason: expect.stringContaining('z.txt is damaged') },
    ]);
  });

  test('keeps the mark of damaged directory records through a clean verify of the new copy', async () => {
    const site = copyingSite();
    await backUp(site, 'full');
    damage(site, 'tapes', 'Ypointer');
    expect(await copyTo(site)).toMatchObject({ status: 'failed', runs: [1], damaged: [] });
    loseCatalog(site);
    await scanDrive(site, 'shelf');
    await verifyRun(site);
    expect(await restorableIds(site)).toEqual([]);
  });

  test('marks both copies when damage runs from the last file into the end marker, so the next run is a full', async () => {
    const site = copyingSite();
    await backUp(site, 'full');
    damageEnd(site, 'tapes', 'SECOND-MARK');
    expect(await copyTo(site)).toMatchObject({ status: 'failed', damaged: [`${site.source}/sub/z.txt`] });
    const [{ copies }] = await runsOf(site);
    expect(copies[1].damage).toContain('its end marker is damaged');
    expect(await backUp(site)).toMatchObject({ status: 'ok', level: 'full' });
  });

  test('takes a damaged end marker from another copy', async () => {
    const site = await copiedRun({ drive: { slots: 20 } });
    damageEnd(site, 'tapes', 'SECOND-MARK');
    damage(site, 'shelf', 'FIRST-MARK');
    expect(await copyTo(site, { pool: 'third' })).toMatchObject({ status: 'ok', damaged: [] });
    const [{ copies }] = await runsOf(site);
    expect(copies[2]).toMatchObject({ pool: 'third', damage: null });
    expect(site.json('verify', 'home', '--pool', 'third')).toMatchObject({ damaged: [], faults: [] });
    expect(contentsOf((await restoreFrom(site, 'third')).tree)).toBe(contentsOf(site.source));
  });

  test('pieces a sound copy together from two damaged ones', async () => {
    const site = await copiedRun({ drive: { slots: 20 } });
    damage(site, 'tapes', 'FIRST-MARK');
    damage(site, 'shelf', 'SECOND-MARK');
    const report = await copyTo(site, { pool: 'third' });
    expect(report).toMatchObject({ status: 'ok', damaged: [] });
    expect(report.copies[0].repaired).toContain(`${site.source}/a.txt`);
    const restored = await restoreFrom(site, 'third');
    expect(restored.repaired).toEqual([]);
    expect(contentsOf(restored.tree)).toBe(contentsOf(site.source));
  });

  test('reads another copy when a tape is not at hand, and fails when there is none', async () => {
    const site = await copiedRun();
    renameSync(join(site.tapes, '2'), join(site.root, 'away'));
    expect(await copyTo(site, { pool: 'third', drive: 'vault' })).toMatchObject({ status: 'ok', runs: [1] });

    const lone = copyingSite();
    await backUp(lone, 'full');
    rmSync(join(lone.tapes, '2'), { recursive: true });
    expect(await copyTo(lone)).toMatchObject({ status: 'failed', runs: [], code: 'no-source' });
    expect(await poolsOfCopies(lone)).toEqual([['nightly']]);
  });
});

describe('restore', () => {
  test('takes each damaged file from the copy that has it', async () => {
    const site = await copiedRun();
    damage(site, 'tapes', 'FIRST-MARK');
    damage(site, 'shelf', 'SECOND-MARK');
    for (const [pool, name] of [
      ['nightly', 'a.txt'],
      ['offsite', 'sub/z.txt'],
    ]) {
      const report = await restoreFrom(site, pool);
      expect(report).toMatchObject({ damaged: [], faults: [] });
      expect(report.repaired).toContain(`${site.source}/${name}`);
      expect(contentsOf(report.tree)).toBe(contentsOf(site.source));
    }
  });

  test('names a file that is damaged in every copy', async () => {
    const site = await copiedRun();
    damage(site, 'tapes', 'SECOND-MARK');
    damage(site, 'shelf', 'SECOND-MARK');
    expect(await restoreFrom(site)).toMatchObject({ damaged: [`${site.source}/sub/z.txt`], repaired: [] });
    expect(await restorableIds(site)).toEqual([]);
  });

  test('avoids a copy that is held off site, and one whose tapes have gone, without asking', async () => {
    const site = await copiedRun();
    const hold = (reason) =>
      withContext(site, ({ catalog }) =>
        catalog.tapes.update(catalog.tapes.byName('nightly-0001')[0].id, { hold: reason }),
      );
    await hold('off site');
    expect((await restoreFrom(site)).tapes).toEqual(['offsite-0001', 'offsite-0002']);
    await hold(undefined);
    rmSync(site.tapes, { recursive: true });
    await expectRestores(site);
  });
});

describe('staging', () => {
  const staged = { pool: { retention: '1d' }, job: { copy_to: [{ pool: 'offsite', drive: 'shelf' }] } };

  test('keeps a staged run until it is copied, and then only for its own retention', async () => {
    const site = await twoRuns(staged);
    await backUp(site, 'full');
    expect((await tapesAfter(site, 2))[0]).toMatchObject({
      state: 'full',
      keptFor: expect.stringContaining('yet to be copied'),
    });
    await copyTo(site);
    const full = (await tapesAfter(site, 2)).filter(({ fill }) => fill === 1);
    expect(new Set(full.map(({ pool, state }) => `${pool} ${state}`))).toEqual(
      new Set(['nightly expired', 'offsite full']),
    );
  });

  test('recycles staged tapes, and the runs stay restorable from their copies', async () => {
    const site = copyingSite({ ...staged, pool: { retention: '0s' }, drive: { slots: 3 } });
    for (let round = 0; round < 3; round++) {
      await backUp(site, 'full');
      await copyTo(site);
    }
    expect((await poolsOfCopies(site))[0]).toEqual(['offsite']);
    expect(await restorableIds(site)).toEqual([1, 2, 3]);
    await expectRestores(site, 1);
  });

  test('a failed copy_to leaves the backup good, is reported, and is caught up on', () => {
    const site = copyingSite({ ...staged, extra: { notify: [{ command: 'cat >>notices' }] } });
    const shelf = join(site.root, 'shelf');
    mkdirSync(shelf);
    injectFaults(shelf, { trigger: { on: 'write', skip: 3, effect: 'EIO' } });
    expect(site.backup()).toMatchObject({ status: 'ok', copying: [{ status: 'failed' }] });
    expect(site.json('status').jobs[0].copies).toMatchObject([{ pending: [1], error: expect.any(String) }]);
    expect(readFileSync(join(site.root, 'notices'), 'utf8')).toContain('the copy of home to pool offsite FAILED');

    injectFaults(shelf, undefined);
    expect(site.backup().copying).toMatchObject([{ status: 'ok', runs: [1, 2] }]);
    expect(site.json('status').jobs[0].copies).toMatchObject([{ pending: [], error: null }]);
    expect(site.json('find', 'big')[0].copies.map(({ pool }) => pool)).toEqual(['nightly', 'offsite']);
    expect(site.json('verify', 'home', '--drive', 'shelf')).toMatchObject({ pool: 'offsite', damaged: [] });
  });
});

describe('evacuating a tape', () => {
  test('moves what is kept on it, so that it can be lost', async () => {
    const site = await twoRuns();
    const report = await withContext(site, (context, { pool, drive }) =>
      evacuate(context, { tape: context.catalog.tapes.byName('nightly-0002')[0], pool, drive }),
    );
    expect(report).toMatchObject({ status: 'ok', runs: [1, 2], retired: true });
    expect(report.copies.flatMap(({ parts }) => parts.map(({ label }) => label))).not.toContain('nightly-0002');
    rmSync(join(site.tapes, '2'), { recursive: true });
    await expectRestores(site);
    loseCatalog(site);
    await scanDrive(site, 'vault');
    expect(await restorableIds(site)).toEqual([1, 2]);
    await expectRestores(site);
  });
});
