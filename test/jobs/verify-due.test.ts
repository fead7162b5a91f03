import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { VirtualLibrary } from '../../device/virtual/library';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import { moveTape } from '../../jobs/drive/move-tapes';
import { verifyStatus } from '../../jobs/verify/due/due-status';
import { DriveLooker } from '../../jobs/verify/due/look';
import { verifyDueCopies } from '../../jobs/verify/due/round';
import { findTape } from '../../volumes/inventory';
import * as driveKind from '../../volumes/tape/drive-kind';
import { DriveSession } from '../../volumes/tape/drive-session';
import { backUp, restoreRun, withContext } from '../support/in-process';
import { describeWith } from '../support/needs';
import { inbox, startDaemon, swap } from '../support/operator';
import { eventually, noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { copyingSite, copyTo, damage } from './copy-support';
import { restorableIds, runsOf, shell, smallSite, verifyRun } from './history-support';
import { hasStruck } from './resume-support';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

const realNow = Date.now;
let ahead = 0;
beforeEach(() => {
  ahead = 0;
  jest.spyOn(Date, 'now').mockImplementation(() => realNow() + ahead);
});
afterEach(() => jest.restoreAllMocks());

/** A site with that many runs, each on a tape of its own. */
async function siteWithRuns(count: number, settings = {}) {
  const site = smallSite({ pool: { retention: '1y', verify_every: '10 days', close_after: 'run' } });
  site.configure(settings);
  for (let run = 1; run <= count; run++) {
    writeFiles(site.source, { [`file-${run}`]: Buffer.concat([Buffer.from(`MARK-${run}`), noise(100_000, run)]) });
    await backUp(site);
  }
  return site;
}

function round(site, { drive = 'vault', onLog = undefined } = {}) {
  return withContext(site, (context) => {
    const { config, catalog } = context;
    const operator = { ask: () => expect('a request').toBe('no request') };
    const log = Object.assign(context.log, { info: (_, message) => onLog?.(message) });
    const asJob = (_, work) => work({ ...context, operator, log });
    return verifyDueCopies({ config, catalog, drive: config.drives.get(drive), asJob, onChecked() {} });
  });
}

const resultsOf = async (site, options?) =>
  (await round(site, options)).checked.map(({ run, result }) => `${run} ${result}`);
const statusOf = (site) => withContext(site, ({ config, catalog }) => verifyStatus(config, catalog, Date.now()));
const marksOf = (site) => withContext(site, ({ catalog }) => catalog.damage.all());

test('copies are read when they are due, the longest unchecked first, and the drive is left empty as it was', async () => {
  const site = await siteWithRuns(3, { job: { eject: true } });
  ahead = 5 * DAY;
  expect(await resultsOf(site)).toEqual([]);
  await verifyRun(site, 1);
  await new VirtualLibrary(site.tapes).unload();
  ahead = 16 * DAY;
  expect((await statusOf(site)).due).toMatchObject([2, 3, 1].map((run) => ({ run, state: 'waiting' })));
  expect(await resultsOf(site)).toEqual(['2 intact', '3 intact', '1 intact']);
  expect((await new VirtualLibrary(site.tapes).inventory()).loaded).toBeUndefined();
  expect(await statusOf(site)).toEqual({ due: [], away: [] });
  expect(Date.parse((await runsOf(site))[0].copies[0].lastVerified)).toBeGreaterThan(realNow() + 15 * DAY);
  // The clock is put right again, which must not put off the next check.
  ahead = 0;
  expect(await resultsOf(site)).toHaveLength(3);
});

test('each pool has its own interval, and an expired copy is left alone', async () => {
  const site = copyingSite({ pool: { retention: '5d', verify_every: '10 days', close_after: 'run' } });
  await backUp(site, 'full');
  await copyTo(site);
  await backUp(site, 'full');
  ahead = 11 * DAY;
  expect(await resultsOf(site, { drive: 'shelf' })).toEqual([]);
  site.configure({ extra: { pools: { offsite: { verify_every: '1 week' } } } });
  expect((await round(site, { drive: 'shelf' })).checked).toMatchObject([{ run: 1, copy: 2, result: 'intact' }]);
  expect(await resultsOf(site)).toEqual(['2 intact']);
});

test('tapes that were sent away, taken out or not mounted are listed, and count against nothing', async () => {
  const site = await siteWithRuns(3, { job: { eject: true } });
  await withContext(site, (context) => moveTape(context, findTape(context.catalog, 'nightly-0001'), 'bank'));
  ahead = 11 * DAY;
  renameSync(site.tapes, `${site.tapes}-unmounted`);
  expect(await resultsOf(site)).toEqual([]);
  expect((await statusOf(site)).away).toHaveLength(3);
  renameSync(`${site.tapes}-unmounted`, site.tapes);
  shell(site, 'mv tapes/2 taken');
  expect(await round(site)).toMatchObject({ checked: [{ run: 3, result: 'intact' }], error: null });
  expect((await statusOf(site)).away).toMatchObject([
    { label: 'nightly-0001', place: 'bank', runs: [1] },
    { label: 'nightly-0002', place: null, runs: [2] },
  ]);
  expect(await marksOf(site)).toEqual([]);
});

test('a drive with no changer reads what is loaded, and runs no info-script', async () => {
  const site = await siteWithRuns(2);
  site.configure({ drive: { changer: 'none', info_script: `touch ${site.root}/called` } });
  ahead = 11 * DAY;
  expect(await resultsOf(site)).toEqual(['2 intact']);
  expect((await statusOf(site)).away).toMatchObject([{ label: 'nightly-0001' }]);
  await swap(site, 1);
  expect(await resultsOf(site)).toEqual(['1 intact']);
  expect(shell(site, 'ls')).not.toContain('called');
});

test('the label of a real tape is read again only when the drive has moved', async () => {
  const site = await siteWithRuns(2);
  site.configure({ drive: { changer: 'none' } });
  jest.spyOn(driveKind, 'isVirtual').mockReturnValue(false);
  const mount = jest.spyOn(DriveSession.prototype, 'mount');
  await withContext(site, async ({ catalog }, { drive }) => {
    const looker = new DriveLooker();
    const look = async () => [(await looker.look(catalog, drive)).present, mount.mock.calls.length];
    const [first, second] = catalog.tapes.all().map(({ uuid }) => uuid);
    expect(await look()).toEqual([[second], 1]);
    expect(await look()).toEqual([[second], 1]);
    await swap(site, 1);
    expect(await look()).toEqual([[first], 2]);
  });
});

test('damage is recorded, and the copy is given up after three tries until a person verifies it', async () => {
  const site = await siteWithRuns(1);
  damage(site, 'tapes', 'MARK-1');
  const repeats = [];
  for (let tries = 1; tries <= 4; tries++) {
    ahead += 11 * DAY;
    repeats.push((await round(site)).checked.map(({ result, isRepeat }) => [result, isRepeat]));
  }
  expect(repeats).toEqual([[['damaged', false]], [['damaged', true]], [['damaged', true]], []]);
  expect(await restorableIds(site)).toEqual([]);
  expect((await statusOf(site)).due).toMatchObject([{ state: 'given-up', reason: expect.stringContaining('file-1') }]);
  site.flipBit(1, 1, 'LARK-1');
  await verifyRun(site, 1);
  ahead += 11 * DAY;
  expect(await resultsOf(site)).toEqual(['1 intact']);
});

test('a drive that fails marks nothing, and that copy waits while the others get their turn', async () => {
  const site = await siteWithRuns(2);
  ahead = 11 * DAY;
  site.inject({ trigger: { on: 'read', skip: 5, effect: 'ENXIO' } });
  expect(await round(site)).toMatchObject({ checked: [{ run: 1, result: 'unfinished' }], error: expect.any(String) });
  expect(await marksOf(site)).toEqual([]);
  expect(await resultsOf(site)).toEqual(['2 intact']);
  expect((await statusOf(site)).due).toMatchObject([{ run: 1, state: 'failed' }]);
  ahead += HOUR;
  expect(await resultsOf(site)).toEqual(['1 intact']);
});

test.each([
  ['a backup', 0, (site) => backUp(site)],
  ['a restore', 4, (site) => restoreRun(site)],
  [
    'a short command',
    6,
    (site) => withContext(site, ({ catalog }, { drive }) => atTheDrive(catalog, drive, async () => {})),
  ],
])('it gives way to %s, after %d reads, and the copy stays due and unmarked', async (_, skip, other) => {
  const site = await siteWithRuns(1);
  ahead = 11 * DAY;
  site.inject({ trigger: { on: 'read', skip, effect: 'stall' } });
  const reading = round(site, { onLog: (message) => message === 'giving way to another job' && site.inject() });
  await eventually(() => hasStruck(site));
  await other(site);
  expect(await reading).toMatchObject({ checked: [], yielded: true, error: null });
  expect(await marksOf(site)).toEqual([]);
  expect((await statusOf(site)).due).toMatchObject([{ run: 1, state: 'waiting' }]);
});

test('the daemon gives way to a backup from the command line, finds damage, and says so once', async () => {
  const site = await siteWithRuns(2, { pool: { verify_every: '1s' }, job: { eject: true } });
  await withContext(site, (context) => moveTape(context, findTape(context.catalog, 'nightly-0002'), 'bank'));
  const { entry, notices } = inbox(site, ['failure', 'warnings', 'request']);
  site.configure({ extra: { notify: [entry] } });
  damage(site, 'tapes', 'MARK-1');
  await eventually(async () => (await statusOf(site)).due.length === 2);
  site.inject({ trigger: { on: 'read', skip: 4, effect: 'stall' } });
  const daemon = await startDaemon(site);
  await eventually(() => hasStruck(site));
  const { done } = site.start('backup', 'home');
  await eventually(() => readFileSync(join(site.state, 'reel.log'), 'utf8').includes('giving way'));
  site.inject();
  expect((await done).status).toBe(0);
  expect(await daemon.logged('verifying ended')).toMatchObject({ yielded: true, results: [] });

  // A reload is a tick too, and saves waiting half a minute for the next.
  await eventually(() => daemon.child.kill('SIGHUP') && daemon.log('verifying the copies that are due').length > 1);
  await daemon.logged('verifying ended', 2);
  expect(notices()).toMatchObject([{ event: 'failure', job: 'home', verify: { run: 1, result: 'damaged' } }]);
  expect(notices()[0].text).toContain('file-1 is damaged');
  expect(site.reel('status').stdout).toMatch(/Due to be verified\n[^]*nightly-0002 is away at bank: 1 run/);
});

describeWith('age-keygen')('an encrypted pool', () => {
  test('is checked against its seals with no key, and file by file with one', async () => {
    const site = await siteWithRuns(0);
    const recipient = shell(site, 'age-keygen -o key 2>/dev/null; age-keygen -y key').trim();
    site.configure({ pool: { encrypt_to: [recipient], identity: 'unplugged/key' } });
    for (const name of ['one', 'two']) {
      writeFiles(site.source, { [name]: noise(100_000, name) });
      await backUp(site);
    }
    site.flipBit(2, 1, 50_000);
    ahead = 11 * DAY;
    expect((await round(site)).checked).toMatchObject([
      { run: 1, result: 'intact', sealsOnly: true },
      { run: 2, result: 'damaged', sealsOnly: true },
    ]);
    expect([await restorableIds(site), await resultsOf(site)]).toEqual([[1], []]);
    site.configure({ pool: { identity: 'key' } });
    ahead += 11 * DAY;
    expect((await round(site)).checked).toMatchObject([
      { run: 1, result: 'intact', sealsOnly: undefined },
      { run: 2, result: 'damaged', damaged: [join(site.source, 'two')] },
    ]);
  });
});
