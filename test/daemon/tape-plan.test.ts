import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import pino from 'pino';
import { loadConfig } from '../../config/load';
import { LoadCheck } from '../../daemon/load-check';
import { nextRuns, upcomingRuns } from '../../daemon/schedule/upcoming';
import { planTapes } from '../../daemon/tape-plan';
import { checkDrive } from '../../jobs/check';
import { estimateNextRun } from '../../jobs/check-room';
import { backUpTo, HOUR, labelsOf, letTimePass, writeNoise } from '../jobs/rotation-support';
import { withContext } from '../support/in-process';
import { swap } from '../support/operator';
import { scratchInMemory } from '../support/scratch';
import { Site } from '../support/site';

const KIB = 1024;
const schedule = [
  { level: 'full', cron: '0 23 * * 5' },
  { level: 'incremental', cron: '0 23 * * 1-4' },
];

/** The clock is set to noon on a Friday. */
function newSite({ drive = {}, pool = {}, job = {}, extra = {} } = {}) {
  const friday = new Date(Date.now());
  friday.setUTCHours(12, 0, 0, 0);
  friday.setUTCDate(friday.getUTCDate() + 12 - friday.getUTCDay());
  letTimePass(friday.getTime() - Date.now());
  const site = new Site(scratchInMemory(), {
    drive: { capacity: '400KiB', block_size: '16KiB', buffer: '256KiB', slots: 6, ...drive },
    pool,
    job: { schedule, ...job },
    extra: { timezone: 'UTC', ...extra },
  });
  writeNoise(site, 150 * KIB, 'steady');
  writeNoise(site, 70 * KIB);
  return site;
}

const planOf = (site, days) => withContext(site, ({ config, catalog }) => planTapes(config, catalog, Date.now(), days));

async function runNext(site) {
  const [{ at, level, pool }] = upcomingRuns(loadConfig(site.config), Date.now());
  letTimePass(at + 1000 - Date.now());
  writeNoise(site, 70 * KIB);
  return backUpTo(site, level, pool?.name);
}

const weekly = { retention: '10d', auto_label: true, close_after: 'run' };

test.each([
  ['one pool, whose runs span tapes', { pool: { retention: '60h' } }],
  [
    'pools by level, whose tapes close',
    { pool: { retention: '60h', close_after: '36h' }, job: { full_pool: 'weekly' }, extra: { pools: { weekly } } },
  ],
])('what is planned then happens, with %s', async (_, settings) => {
  const site = newSite({ ...settings, drive: { slots: 7 } });
  await runNext(site);
  await runNext(site);
  const catalogFile = () => readFileSync(join(site.state, 'catalog.db'));
  const before = catalogFile();
  const plan = await planOf(site, 28);
  expect(catalogFile().equals(before)).toBe(true);
  expect(plan.pools.map(({ runsOut }) => runsOut)).toEqual(plan.pools.map(() => null));
  expect(plan.runs.flatMap(({ tapes }) => tapes.map(({ use }) => use))).toContain('recycle');
  for (const { at, level, pool, tapes } of plan.runs) {
    const report = await runNext(site);
    expect(report.error).toBe(null);
    const happened = [report.started.slice(0, 10), report.level, report.pool, labelsOf(report)];
    expect(happened).toEqual([at.slice(0, 10), level, pool, tapes.map(({ label }) => label)]);
  }
});

test('a pool runs out on the day that the plan names', async () => {
  const site = newSite({ drive: { slots: 3 }, pool: { retention: '30d' } });
  await runNext(site);
  await runNext(site);
  const [{ runsOut, needed, missing }] = (await planOf(site, 1)).pools;
  expect(needed).toBe(3 + missing);
  let report = await runNext(site);
  while (report.status !== 'failed') report = await runNext(site);
  expect(report.started.slice(0, 10)).toBe(runsOut.slice(0, 10));
});

test('copies are planned, so that the pool they come from goes round', async () => {
  const drives = { second: { device: 'virtual:second', capacity: '400KiB', block_size: '16KiB', slots: 20 } };
  const site = newSite({
    pool: { retention: '1d' },
    job: { copy_to: [{ pool: 'weekly', drive: 'second' }] },
    extra: { drives, pools: { weekly } },
  });
  const { runs, pools } = await planOf(site, 1);
  expect(runs).toMatchObject([
    { kind: 'backup', drive: 'vault' },
    { kind: 'copy', drive: 'second', bytes: runs[0].bytes, tapes: [{ label: 'weekly-0001', use: 'label' }] },
  ]);
  expect(pools.map(({ runsOut }) => runsOut)).toEqual([null, null]);
});

test("the plan says when to take each tape off site and bring it back, and how a pool's room shrinks", async () => {
  const site = newSite({
    drive: { slots: 2 },
    pool: { retention: '2d', close_after: 'run' },
    job: { full_pool: 'weekly' },
    extra: { pools: { weekly } },
  });
  site.configure({ extra: { pools: { weekly: { ...weekly, offsite: 'bank' } } } });
  await runNext(site);
  const { errands, runs, room, pools, time } = await planOf(site, 22);
  const first = errands.filter(({ label }) => label === 'weekly-0001');
  const reuse = runs.find(({ tapes }) => tapes[0].label === 'weekly-0001');
  expect(first.slice(0, 3)).toMatchObject([
    { action: 'take', place: 'bank', at: time },
    { action: 'bring-back', place: 'bank' },
    { action: 'take', at: reuse.at },
  ]);
  expect(Date.parse(first[1].at)).toBeGreaterThan(Date.parse(time) + 10 * 24 * HOUR - HOUR);
  expect(first[1].at < reuse.at).toBe(true);
  expect(errands.map(({ pool }) => pool)).not.toContain('nightly');

  const { ahead } = room.find(({ pool }) => pool === 'nightly');
  expect(ahead[0].bytes).toBe(400 * KIB);
  expect(ahead[1].bytes).toBeLessThan(ahead[0].bytes);
  expect(ahead.at(-1).at).toBe(pools.find(({ pool }) => pool === 'nightly').runsOut);
});

test('a tape that is away is fetched before a new one is asked for', async () => {
  const site = newSite({ drive: { slots: 1 } });
  await runNext(site);
  await withContext(site, ({ catalog }) => catalog.tapes.update(catalog.tapes.all()[0].id, { place: 'bank' }));
  const [{ tapes }] = (await planOf(site, 4)).runs;
  expect(tapes).toMatchObject([{ label: 'nightly-0001', use: 'append', place: 'bank' }]);
});

test('reel plan works before the first run, and refuses days that are no number', () => {
  const site = newSite({ drive: { changer: 'none' }, pool: { auto_label: false } });
  const { stdout, status } = site.reel('plan');
  expect(status).toBe(0);
  expect(stdout).toMatch(/home +full +nightly .*ADD a new tape[^]*runs out on .*reel label vault[^]*no full run/);
  for (const days of ['0', '1.5', 'week', '99999']) {
    expect(site.reel('plan', '--days', days)).toMatchObject({ status: 2, stderr: expect.stringMatching(/1 to 3660/) });
  }
});

const findingsOf = (site, name = 'home') =>
  withContext(site, async ({ config, catalog }) => {
    const next = await estimateNextRun(config, catalog, config.jobs.get(name), nextRuns(config, Date.now()));
    const findings = await checkDrive(config, catalog, next);
    return Object.fromEntries(findings.map(({ subject, result }) => [subject, result]));
  });

test('check is ready only while the next run fits on the tapes within reach', async () => {
  const site = newSite({ drive: { slots: 2 } });
  await runNext(site);
  writeNoise(site, 400 * KIB, 'large');
  expect(await findingsOf(site)).toMatchObject({ tape: 'ok', size: 'ok' });
  site.configure({ drive: { changer: 'none' } });
  expect(await findingsOf(site)).toMatchObject({ tape: 'ok', size: 'problem' });
  site.configure({ drive: { changer: undefined } });
  writeNoise(site, 600 * KIB, 'large');
  expect(await findingsOf(site)).toMatchObject({ tape: 'ok', size: 'problem' });
  expect((await runNext(site)).status).toBe('failed');
});

test('check counts the run of another job that comes first', async () => {
  const site = newSite({
    drive: { slots: 1, capacity: '600KiB' },
    job: { schedule: { level: 'full', cron: '0 23 * * *' } },
  });
  await runNext(site);
  const later = { sources: [site.source], drive: 'vault', pool: 'nightly', schedule: { cron: '30 23 * * *' } };
  letTimePass(HOUR);
  site.configure({ extra: { jobs: { later } } });
  expect(await findingsOf(site)).toMatchObject({ size: 'ok' });
  expect(await findingsOf(site, 'later')).toMatchObject({ size: 'problem' });
});

test("load goes out at its time, once, and only while tonight's tape is not in the drive", async () => {
  const site = newSite({ pool: { close_after: '70h' }, extra: { operator: { load_at: '16:30' } } });
  await runNext(site);
  site.configure({ drive: { changer: 'none' } });
  const notices = [];
  const check = new LoadCheck(Date.now(), pino({ enabled: false }), (notice) => notices.push(notice));
  const countAfter = async (hours) => {
    letTimePass(hours * HOUR);
    check.advance(loadConfig(site.config), Date.now());
    await check.finish();
    return notices.length;
  };
  // Nothing runs at the weekend. On Monday the tape is still open, but it closes before the run.
  expect([await countAfter(18), await countAfter(24), await countAfter(23)]).toEqual([0, 0, 0]);
  expect([await countAfter(1), await countAfter(1)]).toEqual([1, 1]);
  expect(notices[0]).toMatchObject({ event: 'load', job: 'home', text: expect.stringMatching(/Load a blank tape/) });
  await swap(site, 2);
  expect(await countAfter(23)).toBe(1);
});
