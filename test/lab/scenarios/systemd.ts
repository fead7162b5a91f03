// The packaged units, with systemd as the guest's first process. Schedules are reached by setting the guest's clock.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { noise, programPath, PROJECT, sh } from '../../support/programs';
import { model } from './model-control';

const CONFIG = '/etc/reel/reel.toml';
const SETTINGS = `
timezone = "UTC"
[drives.lto]
device = "/dev/nst0"
changer = "/dev/changer"
buffer = "8MiB"
[pools.nightly]
retention = "30d"
auto_label = true
[jobs.home]
sources = ["/home/lab"]
drive = "lto"
pool = "nightly"
`;

const systemctl = (...args) => sh('systemctl "$@"', args).trim();
const property = (name, unit = 'reel') => systemctl('show', '--value', '-p', name, unit);
const journal = () => sh('journalctl -o cat -u "reel*"');
const setClock = (time) => sh('date -us "$1"', [time]);

/** By the monotonic clock, since the other one jumps here. */
async function until(probe: () => boolean) {
  for (const deadline = performance.now() + 240_000; !probe(); await sleep(500)) {
    assert.ok(performance.now() < deadline, `gave up waiting for: ${probe}\n${journal()}`);
  }
}

async function nextPing() {
  const last = property('WatchdogTimestampMonotonic');
  await until(() => property('WatchdogTimestampMonotonic') !== last);
}

/** Waits for the end of a run, and returns its line in the journal. */
async function endOfRun(run: number) {
  const line = new RegExp(`^{.*"run":${run},.*"backup ended"}$`, 'm');
  await until(() => line.test(journal()));
  return JSON.parse(line.exec(journal())[0]);
}

/** The daemon would notice the new time by itself within half a minute; a reload makes it look at once. */
function moveDaemonTo(time) {
  setClock(time);
  systemctl('reload', 'reel');
}

export const STEPS = {
  'the service starts, and says when it is ready': () => {
    for (const folder of ['/etc/reel', '/home/lab', '/etc/systemd/system/reel.service.d']) {
      mkdirSync(folder, { recursive: true });
    }
    writeFileSync(CONFIG, SETTINGS);
    writeFileSync('/etc/systemd/system/reel.service.d/lab.conf', '[Service]\nWatchdogSec=3\nRestartSec=0\n');
    writeFileSync('/home/lab/private', noise(300_000), { mode: 0o600 });
    sh(
      `chown -R 1000 /home/lab; chmod 700 /home/lab
      cp "$1"/systemd/*.{service,timer} /etc/systemd/system/
      ln -sf "$2" /usr/local/bin/reel
      [[ /usr/local/bin/node -ef $3 ]] || ln -sf "$3" /usr/local/bin/node
      ln -sf /usr/share/zoneinfo/UTC /etc/localtime`,
      [PROJECT, programPath('reel'), process.execPath],
    );
    setClock('2040-01-06 00:00');
    systemctl('enable', 'reel');
    // A busy machine would trip so short a watchdog, so it bites only in its own step.
    systemctl('service-watchdogs', 'no');
    systemctl('start', 'reel');
    assert.deepEqual([property('ActiveState'), property('StatusText')], ['active', 'Watching 1 job']);
  },

  'a reload keeps the old configuration if the new one is bad, and takes a good one': async () => {
    const pid = property('MainPID');
    writeFileSync(CONFIG, 'nonsense');
    systemctl('reload', 'reel');
    await until(() => property('StatusText').startsWith('Kept the old configuration'));
    writeFileSync(CONFIG, `${SETTINGS}schedule = { level = "full", cron = "0 1 * * fri,sat" }\n`);
    systemctl('reload', 'reel');
    await until(() => property('StatusText') === 'Watching 1 job');
    assert.equal(property('MainPID'), pid);
  },

  "a scheduled backup drives the robot and writes another user's private file to tape": async () => {
    moveDaemonTo('2040-01-06 00:59:59');
    assert.equal((await endOfRun(1)).status, 'ok', journal());
    sh('mt -f /dev/nst0 asf 1; tar -xf /dev/nst0 -b 512 -C /mnt');
    assert.ok(readFileSync('/mnt/home/lab/private').equals(noise(300_000)));
  },

  'the watchdog is fed, and restarts a daemon that hangs': async () => {
    await nextPing();
    const pid = Number(property('MainPID'));
    systemctl('service-watchdogs', 'yes');
    await nextPing();
    sh('kill -STOP $1 || true', [String(pid)]);
    await until(() => journal().includes("Failed with result 'watchdog'"));
    systemctl('service-watchdogs', 'no');
    await until(() => property('ActiveState') === 'active');
    assert.notEqual(Number(property('MainPID')), pid);
  },

  'stopping the service stops its backup cleanly': async () => {
    model.setCartridge('LAB001', { calibrating: true });
    model.put('LAB001', { drive: 0 });
    moveDaemonTo('2040-01-07 00:59:59');
    await until(() => journal().includes('waiting for drive lto to load LAB001'));
    systemctl('stop', 'reel');
    assert.deepEqual([property('ActiveState'), property('Result')], ['inactive', 'success']);
    assert.match((await endOfRun(2)).error, /stopped by SIGTERM/);
    model.setCartridge('LAB001', { calibrating: false });
  },

  "without the daemon, Sunday's timer appends a backup": async () => {
    systemctl('start', 'reel-full@home.timer');
    setClock('2040-01-08 01:05');
    assert.equal((await endOfRun(3)).status, 'ok', journal());
    await until(() => property('ActiveState', 'reel-full@home') === 'inactive');
    assert.equal(property('Result', 'reel-full@home'), 'success');
    assert.deepEqual(model.examine('LAB002').blocks, []);
  },
};
