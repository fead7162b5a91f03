import { cpSync, rmSync } from 'node:fs';
import { loadConfig } from '../../config/load';
import { Scheduler } from '../../daemon/schedule/scheduler';
import { VirtualLibrary } from '../../device/virtual/library';
import { withContext } from '../support/in-process';
import { farOff, pretendAway, startDaemon } from '../support/operator';
import { expectRestores, loseCatalog, runsOf, scanTapes } from './history-support';
import { backUpTo, labelsOf, siteWithPools, writeNoise } from './rotation-support';

test('one chain runs over the pools, and a first run goes to the pool for fulls', async () => {
  const site = siteWithPools();
  const runs = [];
  for (const level of ['incremental', 'differential', '2', 'incremental']) {
    writeNoise(site, 100, `file ${runs.length}`);
    runs.push(await backUpTo(site, level));
  }
  expect(runs.map((run) => [run.level, run.base, ...labelsOf(run)])).toEqual([
    ['full', null, 'weekly-0001'],
    ['differential', 1, 'midweek-0001'],
    ['2', 2, 'nightly-0001'],
    ['incremental', 3, 'nightly-0001'],
  ]);
  await expectRestores(site);
});

test("--pool replaces the level's pool, except for a run that is promoted", async () => {
  const site = siteWithPools();
  const promoted = site.backup('--pool', 'midweek');
  expect(labelsOf(promoted)).toEqual(['weekly-0001']);
  expect(promoted.notices.join()).toMatch(/in pool weekly and not midweek/);
  expect(labelsOf(await backUpTo(site, 'full', 'yearly'))).toEqual(['yearly-0001']);
  expect(site.reel('backup', 'home', '--pool', 'yealry').stderr).toMatch(/Did you mean "yearly"/);
});

test('a run that is promoted after its first tape is loaded moves to the pool for fulls', async () => {
  const site = siteWithPools();
  await backUpTo(site, 'full');
  await backUpTo(site, 'incremental');
  // The full's tape is labelled again behind the catalog's back, and changes places with the nightly one.
  cpSync(site.state, `${site.state}.old`, { recursive: true });
  await new VirtualLibrary(site.tapes).load(1);
  site.json('label', 'vault', 'spare', '--pool', 'yearly', '--erase', 'weekly-0001');
  rmSync(site.state, { recursive: true });
  cpSync(`${site.state}.old`, site.state, { recursive: true });
  await withContext(site, ({ catalog }) => {
    const slotOf = { 'weekly-0001': 2, 'nightly-0001': 1 };
    for (const { id, name } of catalog.tapes.all()) catalog.tapes.update(id, { slot: slotOf[name] });
  });

  const run = await backUpTo(site, 'incremental');
  expect([run.level, run.pool, ...labelsOf(run)]).toEqual(['full', 'weekly', expect.stringMatching(/^weekly-/)]);
  expect(await withContext(site, ({ catalog }) => catalog.copies.all().at(-1).pool)).toBe('weekly');
  loseCatalog(site);
  await scanTapes(site);
  expect((await runsOf(site)).at(-1)).toMatchObject({ pool: 'weekly', restorable: true });
});

describe('schedule entries', () => {
  const schedule = [
    { cron: '0 1 * * *', pool: 'midweek' },
    { cron: '0 1 * * fri', level: 'full' },
    { cron: '0 1 1 1 *', level: 'full', pool: 'yearly' },
  ];

  function ordersBetween(from: string, ...looks: string[]) {
    const site = siteWithPools({ job: { schedule, timezone: 'UTC' } });
    const scheduler = new Scheduler(new Map());
    scheduler.setJobs(loadConfig(site.config).jobs, Date.parse(from));
    for (const time of looks) scheduler.advance(Date.parse(time));
    return scheduler.take(() => false).map(({ level, pool }) => [level, pool]);
  }

  test.each([
    ['one entry', ['2027-01-04', '2027-01-05'], ['incremental', 'midweek']],
    ['a full and an incremental', ['2027-01-08', '2027-01-09'], ['full', undefined]],
    ['two fulls at once', ['2027-01-01', '2027-01-02'], ['full', 'yearly']],
    ['a month away', ['2026-12-20', '2027-01-20'], ['full', 'yearly']],
    ['a busy job', ['2026-12-31', '2027-01-02', '2027-01-09', '2027-01-10'], ['full', 'yearly']],
  ])('merge into the fullest run that is kept longest: %s', (_, [from, ...looks], order) => {
    expect(ordersBetween(from, ...looks)).toEqual([order]);
  });

  test('the daemon makes up a run in the pool of its entry', async () => {
    const site = siteWithPools({ job: { schedule: [{ cron: farOff(), level: 'full', pool: 'yearly' }] } });
    pretendAway(site, 2);
    await (await startDaemon(site)).logged('backup process ended');
    expect((await runsOf(site)).map(labelsOf)).toEqual([['yearly-0001']]);
  });
});

test.each([
  [{ job: { full_pool: 'weakly' } }, /jobs.home.full_pool is "weakly".*Did you mean "weekly"/],
  [{ job: { schedule: [{ cron: '0 1 * * *', pool: 'year' }] } }, /schedule\[1\].pool is "year".*"yearly"/],
  [{ pool: { close_after: 'job' } }, /close_after must be "run", or a duration/],
  [{ pool: { close_after: 20 } }, /close_after needs a unit/],
])('a mistake in the configuration is named: %j', (settings, message) => {
  expect(() => loadConfig(siteWithPools(settings).config)).toThrow(message);
});
