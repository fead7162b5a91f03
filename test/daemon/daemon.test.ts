import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { eventually } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';
import {
  farOff,
  holding,
  inbox,
  manualSite,
  owned,
  plugSerial,
  pretendAway,
  requestAt,
  startDaemon,
  statusOf,
  swap,
} from '../support/operator';

function smallSite(settings = {}): Site {
  const site = new Site(scratch(), settings);
  writeFiles(site.source, { note: 'hello\n' });
  return site;
}

describeWith('socat', 'tar')('the daemon', () => {
  test('runs a scheduled three-tape backup, with swaps answered by serial console, command and web, and it restores', async () => {
    const site = manualSite(3);
    const serial = await plugSerial(join(site.root, 'tty'));
    const { entry, notices } = inbox(site);
    site.configure({ extra: { operator: { serial: 'tty', baud: 19200 }, notify: [entry], web: { listen: 0 } } });
    const due = new Date(Date.now() + 3000);
    const cron = `${due.getUTCSeconds()} ${due.getUTCMinutes()} ${due.getUTCHours()} * * *`;
    site.configure({
      job: {
        timezone: 'UTC',
        schedule: [
          { level: 'incremental', cron },
          { level: 0, cron },
        ],
      },
    });
    // So that the time is not missed on a machine that takes long to start the daemon.
    pretendAway(site, 0);
    const daemon = await startDaemon(site);

    await serial.shows(/request 1, for the backup of home \(run 1\):\r\ndrive vault holds nightly-0001/);
    serial.type('\r');
    await requestAt(site, ({ revision }) => revision === 2);
    await swap(site, 2);
    serial.type('ready 1\r');

    const second = await requestAt(site, holding('nightly-0002'));
    expect(site.json('answer', second.id, 'ready').request).toMatchObject({ id: second.id, revision: 2 });
    const { url, token } = site.json('web');
    const headers = { authorization: `Bearer ${token}` };
    expect((await fetch(new URL(`/api/requests/${second.id}/ready`, url), { method: 'POST', headers })).status).toBe(
      200,
    );
    await requestAt(site, ({ revision }) => revision === 3);
    await swap(site, 3);

    expect(await daemon.logged('backup process ended')).toMatchObject({ job: 'home', status: 0 });
    expect(daemon.log('starting a backup')).toMatchObject([{ backupLevel: 'full' }]);
    expect(daemon.log('backup ended')).toMatchObject([{ job: 'home', run: 1, status: 'ok' }]);
    expect(notices().map(({ event }) => event)).toEqual(['request', 'request', 'success']);
    await serial.shows(/request 2 is over/);
    expect(await statusOf(site)).toMatchObject({
      daemon: { running: true, pid: daemon.child.pid },
      jobs: [{ last: { status: 'ok', parts: { length: 3 } }, next: { level: 'full' }, overdue: false }],
      load: [{ drive: 'vault', label: 'nightly-0003', changer: false }],
    });

    site.configure({ drive: { changer: undefined } });
    expect(describeTree(site.restore())).toEqual(describeTree(site.source));
    expect(describeTree(site.restoreWithTar(1))).toEqual(describeTree(site.source));
  });
});

test('missed runs are made up once, and a second daemon is refused', async () => {
  const site = smallSite({ job: { schedule: [{ level: 'full', cron: farOff('0') }, { cron: farOff() }] } });
  pretendAway(site, 20);
  const first = await startDaemon(site);
  await first.logged('backup process ended');
  expect(first.log('starting a backup')).toMatchObject([{ backupLevel: 'full' }]);
  expect(site.reel('daemon')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`(process ${first.child.pid}) is already running`),
  });
  first.child.kill('SIGKILL');
  await first.done;
  expect(site.reel('status').stdout).toMatch(/home +ok .* full[^]*nightly-0001[^]*The daemon is not running/);
  // Whatever is due has been started by the time that it says it is ready.
  expect((await startDaemon(site)).log('starting a backup')).toEqual([]);
});

test('a bad file leaves the old configuration in force, for the backups too, and a good one replaces it', async () => {
  const site = smallSite({ job: { schedule: { cron: '* * * * * *' } } });
  const daemon = await startDaemon(site);
  writeFileSync(site.config, readFileSync(site.config, 'utf8').replace('sources', 'sorces'));
  daemon.child.kill('SIGHUP');
  expect((await daemon.logged('configuration refused; keeping the old one')).error).toMatch(/Did you mean "sources"/);
  const later = daemon.log('starting a backup').length + 1;
  expect(await daemon.logged('backup process ended', later)).toMatchObject({ status: 0 });

  const other = { sources: [site.source], drive: 'vault', pool: 'nightly', schedule: { cron: '* * * * * *' } };
  site.configure({ job: { schedule: [] } });
  daemon.child.kill('SIGHUP');
  await daemon.logged('configuration reloaded');
  // A run that fell due under the old schedule is still made.
  await eventually(() => site.attempt('status').jobs[0].owed === null);
  site.configure({ extra: { jobs: { other } } });
  daemon.child.kill('SIGHUP');
  await eventually(() => daemon.log('backup ended').some(({ job, status }) => job === 'other' && status === 'ok'));
  const log = daemon.log();
  const isReload = ({ msg }) => msg === 'configuration reloaded';
  const startsFrom = (line) => log.slice(line).filter(({ msg, job }) => msg === 'starting a backup' && job === 'home');
  expect(startsFrom(log.findIndex(isReload)).length).toBeLessThanOrEqual(1);
  expect(startsFrom(log.findLastIndex(isReload))).toEqual([]);
});

test('SIGTERM stops the running backup cleanly, and the queued one is made up at the next start', async () => {
  const site = manualSite(2);
  const job = { sources: [site.source], drive: 'vault', pool: 'nightly', schedule: { cron: farOff() } };
  site.configure({ job, extra: { jobs: { other: job } } });
  pretendAway(site, 1.2, ['home', 'other']);
  const daemon = await startDaemon(site);
  await requestAt(site);
  const queued = await eventually(async () => (await statusOf(site)).queue[0]);
  daemon.child.kill();
  expect((await daemon.done).status).toBe(0);
  expect(site.json('runs')[0]).toMatchObject({ status: 'failed', error: 'the backup was stopped by SIGTERM.' });
  expect((await startDaemon(site)).log('starting a backup')).toMatchObject([{ job: queued.job }]);
});

test('a backup that is killed, or dies with the daemon, shows as failed and is notified', async () => {
  const site = manualSite(2, { job: { schedule: { cron: farOff() }, overdue: 'never' } });
  const { entry, notices } = inbox(site, ['failure']);
  site.configure({ extra: { notify: [entry] } });
  pretendAway(site, 2);
  const daemon = await startDaemon(site);
  await requestAt(site);
  process.kill(daemon.log('starting a backup')[0].child, 'SIGKILL');
  await daemon.logged('notification sent');
  expect(await statusOf(site)).toMatchObject({ running: [], requests: [], jobs: [{ last: { status: 'failed' } }] });

  const fromCron = owned(site.start('backup', 'home'));
  await requestAt(site);
  for (const { child, done } of [daemon, fromCron]) await (child.kill('SIGKILL') && done);
  await (await startDaemon(site)).logged('notification sent');
  const error = expect.stringMatching(/interrupted/);
  expect(notices()).toMatchObject([{ run: { run: 1, error } }, { run: { run: 2, error } }]);
});

test('an overdue job is notified once, also across a restart', async () => {
  const site = smallSite({ job: { overdue: '36h' } });
  const { entry, notices } = inbox(site);
  site.configure({ extra: { notify: [entry] } });
  pretendAway(site, 2);
  for (let starts = 0; starts < 2; starts++) {
    const { child, done } = await startDaemon(site);
    await (child.kill() && done);
  }
  expect(notices()).toMatchObject([{ event: 'overdue', job: 'home', lastSuccess: null }]);
  expect(site.reel('status').stdout).toMatch(/home +OVERDUE/);
  site.backup();
  expect((await statusOf(site)).jobs).toMatchObject([{ overdue: false }]);
});
