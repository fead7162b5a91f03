// What a tape shows beats what a catalog or an index says about it.
import { existsSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import { labelTape } from '../../jobs/drive/label';
import { forgetTape } from '../../volumes/inventory';
import { noteBarcode } from '../../volumes/tape/barcode-evidence';
import { swap } from '../support/operator';
import { attemptBackup, backUp, withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import {
  expectRestores,
  fillTape,
  loseCatalog,
  oneRunPerTape,
  restorableIds,
  runsOf,
  scanTapes,
  settle,
  shell,
  smallSite,
} from './history-support';

const saveState = (site) => shell(site, 'cp -a state old');
const putBackState = (site) => shell(site, 'rm -r state; mv old state');

async function nights(site, count) {
  for (let night = 0; night < count; night++) {
    writeFiles(site.source, { file: `night ${night}` });
    await backUp(site);
  }
}

/** Run 2, a full over two tapes, fails at its very end, with its index written. */
async function failedAfterIndex() {
  const site = smallSite();
  await nights(site, 1);
  writeFiles(site.source, { big: noise(300_000) });
  shell(site, 'mkdir saved; cp -a state tapes saved');
  site.inject({ trigger: { on: 'close', skip: 1000, effect: 'EIO' } });
  await backUp(site, 'full');
  const closes = 1000 - JSON.parse(readFileSync(join(site.tapes, '.faults'), 'utf8')).trigger.skip;
  shell(site, 'rm -r state tapes; mv saved/* .');
  site.inject({ trigger: { on: 'close', skip: closes - 1, effect: 'EIO' } });
  expect([(await attemptBackup(site, 'full')).status, existsSync(site.tapeFile(2, 3))]).toEqual(['failed', true]);
  return site;
}

describe('a run whose first part was overwritten after it failed', () => {
  test.each(['a new catalog', 'its own catalog', 'one tape at a time'])(
    'is no base after a scan into %s',
    async (way) => {
      const site = await failedAfterIndex();
      shell(site, 'rm source/big');
      // Otherwise its sealed parts would be kept, for the next full to resume.
      site.configure({ job: { resume_within: '0s' } });
      await backUp(site);
      if (way !== 'its own catalog') loseCatalog(site);
      if (way === 'one tape at a time') {
        site.configure({ drive: { changer: 'none' } });
        await swap(site, 2);
        await scanTapes(site);
        expect(await restorableIds(site)).toEqual([]);
        await swap(site, 1);
      }
      await scanTapes(site);
      expect(await restorableIds(site)).toEqual([1, 3]);
      expect(await backUp(site, 'differential')).toMatchObject({ base: 1 });
      await expectRestores(site);
    },
  );
});

test('a run that the catalog has as failed comes back if it is whole on tape', async () => {
  const site = await failedAfterIndex();
  expect((await scanTapes(site)).runs).toEqual([2]);
  expect(await backUp(site)).toMatchObject({ base: 2, parts: [{ label: 'nightly-0002', file: 4 }] });
  await expectRestores(site);
});

test.each([
  ['copied', 'cp -a state old'],
  ['a snapshot, with the same inodes', 'mkdir old; cp -a state/catalog.db* old; cp -al state/locks old'],
])('a state folder that was %s during a run loses no run', async (_, before) => {
  const site = smallSite();
  await nights(site, 1);
  site.configure({ job: { before } });
  await nights(site, 1);
  site.configure({ job: { before: 'true' } });
  await nights(site, 1);
  putBackState(site);
  expect(site.attempt('backup', 'home').error).toContain('reel scan');
  expect((await scanTapes(site)).runs).toHaveLength(2);
  await expectRestores(site);
  expect((await backUp(site)).level).toBe('incremental');
});

test('a part that its tape no longer has makes the run not restorable, and leaves the rest', async () => {
  const site = smallSite();
  await nights(site, 2);
  shell(site, 'rm tapes/1/00000[4-6] tapes/1/.00000[4-6] tapes/.drive');
  expect((await scanTapes(site)).warnings).toEqual([expect.stringContaining('run 2 is not restorable')]);
  expect(await backUp(site)).toMatchObject({ base: 1 });
});

test.each([
  ["a part's label", (site) => site.flipBit(1, 4, ', check')],
  ['a part that is cut to nothing', (site) => truncateSync(site.tapeFile(1, 4), 100)],
])('damage that a scan meets in %s is recorded', async (_, damage) => {
  const site = smallSite();
  await nights(site, 2);
  damage(site);
  await scanTapes(site);
  expect(await restorableIds(site)).toEqual([1]);
});

describe('an error while scanning', () => {
  test('at any drive operation either costs nothing, or is reported', async () => {
    const site = smallSite({ drive: { slots: 1 } });
    await nights(site, 2);
    let complete = 0;
    for (let skip = 0; ; skip++) {
      loseCatalog(site);
      site.inject({ trigger: { on: 'any', skip, effect: 'EIO' } });
      const report = await scanTapes(site).catch((error) => ({ stopped: [error.message], warnings: [] }));
      if (readFileSync(join(site.tapes, '.faults'), 'utf8').includes('trigger')) break;
      if (report.stopped.length + report.warnings.length > 0) continue;
      expect([skip, await restorableIds(site)]).toEqual([skip, [1, 2]]);
      complete++;
    }
    expect(complete).toBeGreaterThan(10);
  });

  test('that cuts it short gives status 2, says where, and lets nothing be written there', async () => {
    const site = smallSite({ drive: { slots: 1 } });
    await nights(site, 3);
    loseCatalog(site);
    site.inject({ trigger: { on: 'read', skip: 8, effect: 'ENXIO' } });
    const report = site.attempt('scan', 'vault');
    expect([report.exit, report.stopped]).toEqual([
      2,
      [expect.stringMatching(/stopped at tape nightly-0001, after file \d/)],
    ]);
    expect((await attemptBackup(site)).status).toBe('failed');
    await scanTapes(site);
    await expectRestores(site);
  });
});

test('a new label names its base by the number that the base has on tape', async () => {
  const site = smallSite({ drive: { slots: 1 } });
  await nights(site, 2);
  loseCatalog(site);
  for (let night = 0; night < 2; night++) expect((await attemptBackup(site)).status).toBe('failed');
  await scanTapes(site);
  writeFiles(site.source, { later: 'later' });
  const { run, base } = await backUp(site);
  expect((await runsOf(site)).find((other) => other.run === base)).toMatchObject({ run: 4, numberOnTape: 2 });
  expect(contentsOf(site.restoreWithTar(run))).toBe(contentsOf(site.source));
});

describe('after ordinary recycling', () => {
  async function recycled() {
    const site = oneRunPerTape('0s', 3);
    await fillTape(site);
    await fillTape(site, 'incremental');
    saveState(site);
    for (let night = 0; night < 2; night++) await fillTape(site);
    expect((await runsOf(site)).map(({ run }) => run)).toEqual([3, 4]);
    return site;
  }

  test('a scan lists a run whose base is gone as not restorable', async () => {
    const site = await recycled();
    expect((await scanTapes(site)).notRestorable).toEqual([
      { run: 2, reason: expect.stringContaining('builds on a run that is not') },
    ]);
  });

  test('an old catalog gives up its runs as soon as it reads the new label', async () => {
    const site = await recycled();
    putBackState(site);
    expect(await restorableIds(site)).toEqual([1, 2]);
    site.json('drive', 'vault', 'status');
    expect(await restorableIds(site)).toEqual([]);
  });

  test('a backup from an old catalog builds on nothing that it has seen recycled', async () => {
    const site = await recycled();
    putBackState(site);
    // The changer meets the recycled tape in the drive on its way to a blank one.
    shell(
      site,
      'mv tapes/1 recycled; rm -r tapes/2 tapes/3; mv recycled tapes/3; echo \'{"slot":3,"file":0,"record":0}\' >tapes/.drive',
    );
    site.configure({ pool: { retention: '30d' } });
    expect(await fillTape(site, 'incremental')).toMatchObject({ level: 'full', restorable: true });
  });
});

test('of two labels of one cartridge, the later labelling counts, whatever the clocks said', async () => {
  const site = smallSite({ drive: { slots: 2, changer: 'none' } });
  await nights(site, 1);
  saveState(site);
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.UTC(2001, 0));
  await withContext(site, ({ catalog, config }, { drive, pool }) =>
    atTheDrive(catalog, drive, (session) =>
      labelTape(session, { name: 'nightly-0001', pool, pools: config.pools, erase: 'nightly-0001' }),
    ),
  );
  clock.mockRestore();
  site.configure({ drive: { changer: undefined } });
  writeFiles(site.source, { big: noise(300_000) });
  await backUp(site);
  putBackState(site);
  // Only the second tape is at hand. Its index names the first by its new label.
  site.configure({ drive: { changer: 'none' } });
  await scanTapes(site);
  expect(await restorableIds(site)).toEqual([]);
  site.configure({ drive: { changer: undefined } });
  await scanTapes(site);
  await expectRestores(site);
});

test('a cartridge that has the barcode of a known tape but is blank ends its runs', async () => {
  const site = smallSite();
  await nights(site, 1);
  await withContext(site, ({ catalog }) => {
    catalog.tapes.update(1, { barcode: 'A00001L8' });
    noteBarcode(catalog, 'A00002L8', { kind: 'blank' });
  });
  expect(await restorableIds(site)).toEqual([1]);
  await withContext(site, ({ catalog }) => noteBarcode(catalog, 'A00001L8', { kind: 'blank' }));
  expect(await restorableIds(site)).toEqual([]);
});

test('a tape whose label lost its filemark is labelled again after a scan', async () => {
  const site = smallSite({ drive: { slots: 1 } });
  site.json('label', 'vault', 'first');
  shell(site, `sed -i 's/"closed":true/"closed":false/' tapes/1/.000000`);
  await scanTapes(site);
  expect((await backUp(site)).parts).toEqual([{ label: 'first', file: 1 }]);
});

test.each([
  ['in its part', { on: 'write', skip: 3 }],
  ['after its seal', { on: 'filemark', skip: 3 }],
])('a forgotten tape with a run that failed %s takes new runs after a scan', async (_, when) => {
  const site = smallSite({ drive: { slots: 1 } });
  writeFiles(site.source, { file: noise(60_000) });
  site.inject({ trigger: { ...when, effect: 'EIO' } });
  expect((await attemptBackup(site)).status).toBe('failed');
  await withContext(site, ({ catalog }) => forgetTape(catalog, catalog.tapes.all()[0]));
  await scanTapes(site);
  expect((await backUp(site)).parts).toMatchObject([{ label: 'nightly-0001' }]);
  await expectRestores(site);
});

test('a run that a copied catalog has as running gets the base that its tape names', async () => {
  const site = smallSite();
  for (const name of ['first', 'second', 'third']) {
    writeFiles(site.source, { [name]: name });
    settle();
    await backUp(site);
  }
  await withContext(site, ({ catalog }) => {
    const chosenAtFirst = catalog.runs.byId(1).uuid;
    catalog.runs.update(3, { status: 'running', summary: undefined, baseUuid: chosenAtFirst });
    catalog.runs.fail(3, { error: 'it was interrupted', knownFailed: false });
  });
  await scanTapes(site);
  await expectRestores(site, 3);
});
