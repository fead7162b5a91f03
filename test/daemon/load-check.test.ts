// What `reel check`, `reel status` and the `load` notification say about the tapes for the next run and its copies.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../config/load';
import { loadNotices } from '../../daemon/load-check';
import { gatherStatus } from '../../daemon/status';
import { checkCopies } from '../../jobs/check-copies';
import { estimateNextRun } from '../../jobs/check-room';
import { gatherAssumptions } from '../../jobs/plan/assumptions';
import { Forecast } from '../../jobs/plan/forecast';
import { usualSize } from '../../jobs/plan/run-sizes';
import { copyingSite, copyTo } from '../jobs/copy-support';
import { smallSite } from '../jobs/history-support';
import { attempt, breakOff, siteWithFiles } from '../jobs/resume-support';
import { HOUR, siteWithPools } from '../jobs/rotation-support';
import { backUp, withContext } from '../support/in-process';
import { farOff, inbox, owned, requestAt, startDaemon } from '../support/operator';
import { writeFiles } from '../support/scratch';

const noticesOf = (site) => loadNotices(loadConfig(site.config), Date.now(), Date.now() + 24 * HOUR);
const adviceOf = (site) => withContext(site, ({ config, catalog }) => gatherStatus(config, catalog, Date.now()).load);

test('the daemon sends load at 16:00 to a table that asks for it', async () => {
  const site = smallSite({
    drive: { changer: 'none' },
    pool: { auto_label: false },
    job: { schedule: { cron: '0 22 * * *' } },
  });
  const { entry, notices } = inbox(site, ['load']);
  site.configure({ extra: { timezone: 'UTC', notify: [entry] } });
  const [clock, preload] = ['clock', 'preload.cjs'].map((name) => join(site.root, name));
  writeFileSync(preload, `Date.now = () => Date.parse(require('fs').readFileSync(${JSON.stringify(clock)}, 'utf8'));`);
  const setClock = (time) => {
    writeFileSync(`${clock}.new`, `2030-01-07T${time}Z`);
    renameSync(`${clock}.new`, clock);
  };
  setClock('15:59');
  const daemon = await startDaemon(site, { NODE_OPTIONS: `--require ${preload}` });
  setClock('16:01');
  // A reload makes it look at the clock at once.
  daemon.child.kill('SIGHUP');
  await daemon.logged('notification sent');
  expect(notices()).toMatchObject([{ event: 'load', job: 'home', text: expect.stringContaining('reel label vault') }]);
});

test('a check that fails sends load too', async () => {
  const site = smallSite({ job: { schedule: { cron: farOff() } } });
  writeFiles(site.state, { 'catalog.db': 'not a database, and long enough for that to be noticed'.repeat(100) });
  expect(await noticesOf(site)).toMatchObject([
    { event: 'load', subject: expect.stringContaining('could not be checked') },
  ]);
});

test('a first run that is promoted says everywhere why it wants a tape for fulls', async () => {
  const why = 'home has nothing to build on, so this is a full backup, for pool weekly and not nightly';
  const site = siteWithPools({ job: { schedule: { cron: farOff() } }, drive: { changer: 'none' } });
  site.configure({ extra: { pools: { weekly: {}, midweek: {} } } });
  expect((await adviceOf(site))[0]).toMatchObject({ pool: 'weekly', outlook: why });
  expect((await noticesOf(site))[0].text).toContain(why);
  expect(site.reel('check').stdout).toContain(why);
  owned(site.start('backup', 'home'));
  expect((await requestAt(site)).reason).toContain(why);
});

test('status does not name a tape that closes before the next run', async () => {
  const site = smallSite({ pool: { close_after: '2 h' } });
  await backUp(site, 'full');
  expect(await adviceOf(site)).toMatchObject([{ label: 'nightly-0001' }]);
  site.configure({ job: { schedule: { cron: farOff() } } });
  expect(await adviceOf(site)).toMatchObject([{ label: null, want: 'a blank tape' }]);
});

describe('with copy_to', () => {
  const job = { schedule: { level: 'full', cron: farOff() }, copy_to: [{ pool: 'offsite', drive: 'shelf' }] };
  const findingsOf = (site) =>
    withContext(site, async ({ config, catalog }, home) => {
      const next = await estimateNextRun(config, catalog, home, [{ job: home, level: 'full', at: Date.now() }]);
      const [{ findings }] = await checkCopies(config, catalog, next, []);
      return Object.fromEntries(findings.map(({ subject, result }) => [subject, result]));
    });

  test('the copy has to fit, with the runs that were missed', async () => {
    const site = copyingSite({ job, shelf: { slots: 3 } });
    expect(await findingsOf(site)).toEqual({ 'copy drive': 'ok', 'copy tape': 'ok', 'copy size': 'ok' });
    expect(await noticesOf(site)).toEqual([]);
    await backUp(site, 'full');
    const { status, stdout } = site.reel('check');
    expect([status, stdout]).toEqual([2, expect.stringMatching(/PROBLEM +copy size: the next copy \(pool offsite\)/)]);
    expect(await noticesOf(site)).toMatchObject([
      { subject: expect.stringContaining('drive shelf is not ready for the copy of home') },
    ]);
  });

  test('a plain copy of a compressed run is planned and checked at its full size', async () => {
    const site = copyingSite({ job, pool: { compress: 'zstd' }, shelf: { slots: 10 } });
    writeFiles(site.source, { text: 'compressible '.repeat(100_000) });
    await backUp(site, 'full');
    const [{ tapeBytes }] = (await copyTo(site)).copies;
    expect(await findingsOf(site)).toMatchObject({ 'copy size': 'problem' });
    const runs = await withContext(site, async ({ config, catalog }, home) => {
      const forecast = new Forecast(catalog, await gatherAssumptions(config, catalog, () => {}));
      return forecast.play({ job: home, level: 'full', at: Date.now() });
    });
    expect(runs[0].bytes).toBeLessThan(tapeBytes / 2);
    expect(runs[1].bytes / tapeBytes).toBeCloseTo(1, 0);
  });

  test('a copy in the same drive, with no changer, needs a person', async () => {
    const site = copyingSite({ drive: { changer: 'none' }, job: { copy_to: [{ pool: 'offsite', drive: 'vault' }] } });
    expect(await findingsOf(site)).toEqual({ 'copy tape': 'warning' });
  });

  test("status names the copy's tape, and a run's size outlasts its staged copy", async () => {
    const site = copyingSite({ job });
    await backUp(site, 'full');
    await copyTo(site);
    expect(await adviceOf(site)).toMatchObject([
      { drive: 'vault', pool: 'nightly' },
      { drive: 'shelf', pool: 'offsite', jobs: ['home'], label: 'offsite-0002' },
    ]);
    await withContext(site, ({ catalog }) => {
      catalog.copies.remove({ runId: 1, copy: 1 });
      expect(usualSize(catalog, 'home', 'full')).toBeGreaterThan(300_000);
    });
  });
});

test('the size of a resumed full includes what it kept', async () => {
  const site = siteWithFiles();
  await breakOff(site);
  await attempt(site);
  expect(await withContext(site, ({ catalog }) => usualSize(catalog, 'home', 'full'))).toBeGreaterThan(6 * 75_000);
});
