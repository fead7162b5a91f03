import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { eventually, programPath, PROJECT, run, start } from '../support/programs';
import { farOff, manualSite, owned, pretendAway, startDaemon } from '../support/operator';

const FOLDER = join(PROJECT, 'systemd');
const units = readdirSync(FOLDER).filter((name) => /\.(service|timer)$/.test(name));

describeWith('systemd-analyze')('the units', () => {
  test.each(units)('%s passes systemd-analyze verify', (unit) => {
    const { status, stdout, stderr } = run('systemd-analyze', ['verify', join(FOLDER, unit)]);
    expect({ status, complaints: (stdout + stderr).match(/.*reel.*/g) }).toEqual({ status: 0, complaints: null });
  });
});

test.each(['reel-backup@.service', 'reel-full@.service', 'reel.cron'])('the backups in %s run as written', (name) => {
  const site = manualSite(1);
  const commands = readFileSync(join(FOLDER, name), 'utf8').match(/(?<= reel )backup \S+ -.*/g);
  for (const command of commands) {
    const args = command.replace('%i', 'home').replace('/etc/reel/reel.toml', site.config).split(' ');
    const { status, stdout } = run(process.execPath, [programPath('reel'), ...args], {
      env: { ...process.env, REEL_CONFIG: site.config },
    });
    expect(status).toBe(0);
    expect(stdout).toMatch(args.includes('--log') ? /^{.*"job":"home","run":1,.*"backup ended"}$/m : /^$/);
  }
});

describeWith('socat')('on a notify socket', () => {
  test.each(['path', 'abstract'])(
    'by its %s name, the daemon tells of readiness, life, reloads and stopping',
    async (kind) => {
      const site = manualSite(1, { job: { schedule: { cron: farOff() }, before: 'env >environment' } });
      pretendAway(site, 1);
      const name = join(site.root, 'notify');
      const manager = owned(start('socat', ['-u', `${kind === 'path' ? 'unix' : 'abstract'}-recv:${name}`, '-']));
      await eventually(() => existsSync(name) || readFileSync('/proc/net/unix', 'utf8').includes(`@${name}`));
      const hears = (pattern) => eventually(() => pattern.test(manager.output.stdout));
      const daemon = await startDaemon(site, {
        NOTIFY_SOCKET: kind === 'path' ? name : `@${name}`,
        WATCHDOG_USEC: '300000',
      });
      await hears(/^READY=1\nSTATUS=Watching 1 job\n(WATCHDOG=1\n){3}/m);
      await daemon.logged('backup process ended');
      expect(readFileSync(join(site.root, 'environment'), 'utf8')).not.toMatch(
        /NOTIFY_SOCKET|WATCHDOG|REEL_CONFIG_COPY/,
      );

      writeFileSync(site.config, 'nonsense');
      daemon.child.kill('SIGHUP');
      await hears(/RELOADING=1\nMONOTONIC_USEC=\d+\n[^]*READY=1\nSTATUS=Kept the old configuration/);
      daemon.child.kill();
      await hears(/STOPPING=1/);
      expect((await daemon.done).status).toBe(0);
    },
  );
});
