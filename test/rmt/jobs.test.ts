import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { VirtualLibrary } from '../../device/virtual/library';
import { startDelayProxy } from '../bench/delay-proxy';
import { describeWith } from '../support/needs';
import { eventually, noise, programPath, start } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { GNU_RMT, makeKey, REEL_RMT, startSshd } from '../support/sshd';
import { describeTree } from '../support/tree';

const MIB = 2 ** 20;

describeWith(
  'sshd',
  'ssh',
  'tar',
  GNU_RMT,
)('jobs on a tape host', () => {
  let sshd;
  const proxies = [];
  beforeAll(async () => (sshd = await startSshd(scratch())));
  afterAll(() => {
    sshd.stop();
    proxies.forEach((proxy) => proxy.stop());
  });

  const sshWith = (changes = {}) => ({
    ssh: { port: sshd.port, identity: sshd.ssh.identity, known_hosts: sshd.ssh.knownHosts, ...changes },
  });

  /** Its source needs three of its tapes. */
  function newSite(drive) {
    const site = new Site(scratch());
    const device = `${sshd.user}@${sshd.host}:virtual:${site.tapes}`;
    site.configure({ drive: { device, rmt_command: REEL_RMT, ...drive } });
    writeFiles(site.tapes, { '.library': JSON.stringify({ version: 1, capacity: 6 * MIB }) });
    writeFiles(site.source, { large: noise(14 * MIB), 'folder/small': 'small' });
    return site;
  }

  test.each([
    ['the built-in client', () => sshWith()],
    ['a remote shell', () => ({ rsh_command: sshd.rsh })],
  ])('span tapes and come back, over %s', (_, transport) => {
    const site = newSite(transport());
    expect(site.backup().parts).toHaveLength(3);
    writeFiles(site.source, { 'folder/added': 'added' });
    const { run, files } = site.backup();
    expect(files).toBeLessThanOrEqual(3);
    expect(site.json('verify', 'home').damaged).toEqual([]);
    expect(describeTree(site.restore())).toEqual(describeTree(site.source));
    expect(describeTree(site.restoreWithTar(run))).toEqual(describeTree(site.source));
  });

  test('drive commands work there', () => {
    const site = newSite(sshWith());
    const commands = ['drive vault load 2', 'label vault far-1 --pool nightly', 'drive vault rewind', 'check home'];
    for (const command of commands) expect(site.reel(...command.split(' '))).toMatchObject({ status: 0 });
    expect(site.reel('drive', 'vault', 'status').stdout).toContain('far-1');
    expect(existsSync(site.tapeFile(2, 0))).toBe(true);
  });

  test('a refused login, a missing rmt and a missing device each get their own message', () => {
    const identity = join(scratch(), 'key');
    makeKey(identity);
    const device = `${sshd.host}:/dev/reel-test-nst0`;
    const cases = [
      { drive: sshWith({ identity }), message: /refused the login/ },
      { drive: { ...sshWith(), rmt_command: '/nonexistent/rmt' }, message: /cannot run the rmt server/ },
      { drive: { ...sshWith(), rmt_command: GNU_RMT }, message: /there is no device 127.0.0.1:\/dev\/reel-test-nst0/ },
    ];
    for (const { drive, message } of cases) {
      const { status, stderr } = newSite({ ...drive, device }).reel('backup', 'home');
      expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    }
    expect(existsSync('/dev/reel-test-nst0')).toBe(false);
  });

  /** Starts a backup through a proxy, giving a silent link four seconds. */
  async function startBackup(site) {
    const proxy = await startDelayProxy(sshd.port);
    proxies.push(proxy);
    site.configure({ drive: sshWith({ port: proxy.port }) });
    writeFiles(site.root, { '.ssh/config': 'ServerAliveInterval 1\n' });
    const args = [programPath('reel'), '--config', site.config, 'backup', 'home'];
    return { proxy, ...start(process.execPath, args, { env: { ...process.env, HOME: site.root } }) };
  }

  test.each(['stop', 'silence'])('a link that fails (%s) fails the run, and loses no change', async (failure) => {
    const site = newSite(sshWith());
    site.backup();
    writeFiles(site.source, { 'folder/small': noise(2 * MIB, 'changed') });
    site.inject({ trigger: { on: 'write', skip: 3, effect: 'stall' } });
    const { proxy, done } = await startBackup(site);
    await eventually(() => !readFileSync(join(site.tapes, '.faults'), 'utf8').includes('stall'));
    proxy[failure]();
    expect(await done).toMatchObject({ status: 2, stderr: expect.stringMatching(/connection to .* was lost/) });

    proxy.stop();
    site.inject();
    site.configure({ drive: sshWith() });
    expect(site.backup().bytes).toBeGreaterThanOrEqual(2 * MIB);
    expect(site.json('runs', 'home').map(({ status }) => status === 'failed')).toEqual([false, true, false]);
    expect(describeTree(site.restore())).toEqual(describeTree(site.source));
  });

  async function waitingForTape() {
    const site = newSite({ changer: 'none' });
    writeFiles(site.source, { large: noise(8 * MIB) });
    const backup = await startBackup(site);
    await eventually(() => /blank tape/.test(backup.output.stderr));
    return { site, ...backup };
  }

  test('a long wait for a tape is survived, on one connection', async () => {
    const { site, proxy, done } = await waitingForTape();
    await sleep(6000);
    await new VirtualLibrary(site.tapes).load(2);
    expect(await done).toMatchObject({ status: 0 });
    expect(proxy.connections()).toBe(1);
  });

  test('a link that dies during that wait is noticed', async () => {
    const { proxy, done } = await waitingForTape();
    proxy.silence();
    expect(await done).toMatchObject({ status: 2, stderr: expect.stringMatching(/stopped answering/) });
  });
});
