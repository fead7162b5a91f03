import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeWith } from '../support/needs';
import { eventually, programPath, start } from '../support/programs';
import type { Site } from '../support/site';
import { holding, manualSite, owned, plugSerial, requestAt, startDaemon, statusOf, swap } from '../support/operator';

describeWith('script')('on a terminal', () => {
  function onTerminal(site: Site, line: string) {
    const env = {
      ...process.env,
      REEL_CONFIG: site.config,
      REEL: programPath('reel'),
      NODE: process.execPath,
      SHELL: '/bin/bash',
    };
    const terminal = owned(start('script', ['-qec', line, '/dev/null'], { stdio: 'pipe', env }));
    const prompts = (count) =>
      eventually(() => terminal.output.stdout.match(/Enter checks the drive now/g)?.length >= count);
    return { ...terminal, prompts, type: (text) => terminal.child.stdin.write(text) };
  }

  test('Enter checks the drive and q gives up; what was typed earlier is no answer', async () => {
    const site = manualSite(3);
    const terminal = onTerminal(site, '"$NODE" "$REEL" backup home');
    terminal.type('q\n');
    await terminal.prompts(1);
    terminal.type('\n');
    await terminal.prompts(2);
    await swap(site, 2);
    await requestAt(site, holding('nightly-0002'));
    terminal.type('what?\n');
    await eventually(() => terminal.output.stdout.includes('press Enter when the tape is loaded'));
    terminal.type('q\n');
    expect(await terminal.done).toMatchObject({ status: 2, stdout: expect.stringContaining('the operator gave up') });
  });

  test("a job in the shell's background is not suspended, and outlives its terminal", async () => {
    const site = manualSite(2);
    const terminal = onTerminal(site, 'set -m; "$NODE" "$REEL" backup home & sleep 170');
    await eventually(() => terminal.output.stdout.includes('"reel answer 1 abort"'));
    const [{ pid }] = (await statusOf(site)).running;
    try {
      terminal.type('q\n');
      expect(site.json('answer', 1, 'ready').request).toMatchObject({ revision: 2 });
      terminal.child.kill('SIGKILL');
      process.kill(pid, 'SIGHUP');
      await swap(site, 2);
      expect(await eventually(async () => (await statusOf(site)).jobs[0].last)).toMatchObject({ status: 'ok' });
    } catch (error) {
      process.kill(pid, 'SIGKILL');
      throw error;
    }
  });
});

describeWith('socat')('the serial console', () => {
  test('serves a job with no daemon, plugged in late, unplugged and plugged in again', async () => {
    const site = manualSite(2, { extra: { operator: { serial: 'tty' } } });
    const job = owned(site.start('backup', 'home'));
    await requestAt(site);
    const first = await plugSerial(join(site.root, 'tty'));
    await first.shows(/Load a blank tape[^]*"abort 1" fails this run/);
    await first.unplug();

    const serial = await plugSerial(join(site.root, 'tty'));
    await serial.shows(/Load a blank tape/);
    serial.type('\xff\x1b~noise\r\n');
    await serial.shows(/Commands: ready/);
    serial.type('abort 9\r');
    await serial.shows(/request 9 is not waiting. These are: 1/);
    serial.type('statux\x7fs\r');
    await serial.shows(/backup of home \(run 1\): waiting for a tape/);
    serial.type('ABORT\r');
    expect(await job.done).toMatchObject({ status: 2, stderr: expect.stringContaining('the operator gave up') });
  });

  test('falls silent when a loopback plug returns its own words', async () => {
    const site = manualSite(1, { extra: { operator: { serial: 'tty' } } });
    const heard = join(site.root, 'heard');
    owned(
      start(
        'socat',
        [`pty,rawer,link=${site.root}/tty`, `system:while [ ! -e go ]; do sleep 0.1; done; echo hello; exec tee heard`],
        { cwd: site.root },
      ),
    );
    const daemon = await startDaemon(site);
    await daemon.logged('serial console connected');
    await start('touch', [join(site.root, 'go')]).done;
    await eventually(() => existsSync(heard) && readFileSync(heard, 'utf8').includes('Commands'));
    await sleep(3000);
    expect(readFileSync(heard).length).toBeLessThan(4000);
  });
});
