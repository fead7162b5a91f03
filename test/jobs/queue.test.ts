import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { eventually, noise } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';
import { manualSite, owned, requestAt, statusOf, swap } from '../support/operator';

const queueOf = (site: Site, length: number) => eventually(async () => (await statusOf(site)).queue.length === length);

test('a second job waits for the drive through a tape change, and one on another drive does not', async () => {
  const site = manualSite(2);
  const small = { sources: [join(site.source, 'note')], drive: 'vault', pool: 'nightly' };
  const drives = { spare: { device: 'virtual:spare' } };
  site.configure({
    extra: {
      drives,
      pools: { side: { auto_label: true } },
      jobs: { second: small, aside: { ...small, drive: 'spare', pool: 'side' } },
    },
  });
  const first = owned(site.start('backup', 'home'));
  await requestAt(site);
  const waiting = [];
  for (const job of ['second', 'home']) {
    waiting.push(owned(site.start('backup', job)));
    await queueOf(site, waiting.length);
  }
  expect(site.json('backup', 'aside').status).toBe('ok');
  expect(site.reel('status').stdout).toMatch(/Queued\n +backup of second, for drive vault.*\n +backup of home/);
  await swap(site, 2);
  for (const { done } of [first, ...waiting]) expect((await done).status).toBe(0);
  const runs = site.json('runs').filter(({ job }) => job !== 'aside');
  expect(runs.map(({ job }) => job)).toEqual(['home', 'second', 'home']);
  expect(runs[1].started >= runs[0].finished && runs[2].started >= runs[1].finished).toBe(true);
});

test('cancelling leaves the tape appendable and the snapshot unchanged, and empties the queue of that job', async () => {
  const site = manualSite(1);
  site.backup();
  writeFiles(site.source, { huge: noise(500 * 1024), added: 'new\n' });
  const job = owned(site.start('backup', 'home'));
  await requestAt(site);
  expect(site.reel('cancel', 7).stderr).toMatch(/no run or job "7" is running. Running: backup of home \(run 2\)/);
  expect(site.reel('cancel', 2).stdout).toBe('Stopped the backup of home (run 2).\n');
  expect(await job.done).toMatchObject({ status: 2, stderr: expect.stringContaining('stopped by "reel cancel"') });

  const again = [owned(site.start('backup', 'home'))];
  await requestAt(site);
  again.push(owned(site.start('backup', 'home')));
  await queueOf(site, 1);
  expect(site.json('cancel', 'home').cancelled).toHaveLength(2);
  for (const { done } of again) expect((await done).status).toBe(2);

  rmSync(join(site.source, 'huge'));
  expect(site.backup()).toMatchObject({ base: 1, reasons: { new: 1 }, parts: [{ label: 'nightly-0001', file: 4 }] });
  expect(describeTree(site.restore())).toEqual(describeTree(site.source));
});

test.each(['cancel --force', 'a second interrupt'])('a job whose drive is stuck is stopped by %s', async (way) => {
  const site = manualSite(1);
  site.inject({ trigger: { on: 'write', skip: 2, effect: 'stall' } });
  const job = owned(site.start('backup', 'home'));
  const phase = (wanted) => eventually(async () => (await statusOf(site)).running[0]?.phase === wanted);
  await phase('writing');
  job.child.kill('SIGINT');
  await phase('stopping');
  if (way === 'a second interrupt') job.child.kill('SIGINT');
  else site.json('cancel', 1, '--force');
  await job.done;
  expect(await statusOf(site)).toMatchObject({ running: [], jobs: [{ last: { status: 'failed' } }] });
  expect(readdirSync(join(site.state, 'locks')).filter((name) => name.startsWith('task-'))).toEqual([]);
  site.inject();
  expect(site.backup().status).toBe('ok');
});

describe('live state never fails a backup', () => {
  test('while another program holds its write lock', async () => {
    const site = manualSite(2);
    await statusOf(site);
    const db = new Sqlite(join(site.state, 'live.db'));
    db.exec('BEGIN IMMEDIATE');
    const job = owned(site.start('backup', 'home'));
    await eventually(() => job.output.stderr.includes('Load a blank tape'));
    db.close();
    await requestAt(site);
    await swap(site, 2);
    expect((await job.done).status).toBe(0);
  });

  test('when neither it nor the log can be made', async () => {
    const site = manualSite(2);
    writeFiles(site.state, { 'live.db/in-the-way': '', 'reel.log/in-the-way': '' });
    const job = owned(site.start('backup', 'home'));
    await eventually(() => job.output.stderr.includes('Load a blank tape'));
    await swap(site, 2);
    expect((await job.done).status).toBe(0);
  });

  test('and is made anew when it is torn', async () => {
    const site = new Site(scratch());
    await statusOf(site);
    writeFileSync(join(site.state, 'live.db'), noise(8192));
    expect(await statusOf(site)).toMatchObject({ running: [], requests: [] });
  });
});
