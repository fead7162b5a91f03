import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { injectFaults } from '../../device/virtual/faults';
import { startDelayProxy } from '../bench/delay-proxy';
import { describeWith } from '../support/needs';
import { eventually, noise, sh, start } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { freePort, GNU_RMT, makeKey, REEL_RMT, startSshd } from '../support/sshd';
import { connect, newLibrary, put, readOn, using } from './support';

// Under jest, a change to process.env does not reach the real homedir().
jest.mock('node:os', () => ({ ...jest.requireActual('node:os'), homedir: () => process.env.HOME }));

describeWith(
  'sshd',
  'ssh',
  GNU_RMT,
)('the built-in ssh client', () => {
  let sshd;
  let home;
  const cleanUp = [];
  beforeAll(async () => {
    sshd = await startSshd(scratch(), { hostKeyTypes: ['ed25519', 'ecdsa', 'rsa'], config: ['RekeyLimit 1M'] });
  });
  afterAll(() => sshd.stop());
  beforeEach(() => {
    process.env.HOME = home = scratch();
    delete process.env.SSH_AUTH_SOCK;
  });
  afterEach(() => cleanUp.splice(0).forEach((stop) => stop()));

  const login = (ssh, names?) => using(connect('/dev/null', { ssh }, names), 'read', (drive) => drive.kind);
  const loginWith = (changes) => login({ ...sshd.ssh, ...changes });
  const fileWith = (text) => (writeFiles(home, { file: `${text}\n` }), join(home, 'file'));
  const entry = (key) => `[127.0.0.1]:${sshd.port} ${key}`;
  const strangerKey = () => makeKey(join(scratch(), 'key'));
  const fingerprint = () => sh('ssh-keygen -lf - <<<"$1"', [sshd.hostKeys[0]]).split(' ')[1];

  describe('host keys', () => {
    test.each([0, 1, 2])('accepts a host of which only key %d is known', async (index) => {
      expect(await loginWith({ knownHosts: fileWith(entry(sshd.hostKeys[index])) })).toBe('pipe');
    });

    test('reads entries that ssh-keygen has hashed', async () => {
      const knownHosts = fileWith(`# a comment\nelsewhere ${strangerKey()}\n${entry(sshd.hostKeys[0])}`);
      sh('ssh-keygen -H -f "$1"', [knownHosts]);
      expect(readFileSync(knownHosts, 'utf8')).not.toContain('127.0.0.1');
      expect(await loginWith({ knownHosts })).toBe('pipe');
    });

    test.each([
      ['another port', '[127.0.0.1]:1'],
      ['a negated name', '*,![127.0.0.1]:*,!127.0.0.1'],
      ['a certificate authority', '@cert-authority *'],
    ])('does not accept an entry for %s', async (_, names) => {
      const knownHosts = fileWith(`${names} ${sshd.hostKeys[0]}`);
      await expect(loginWith({ knownHosts })).rejects.toMatchObject({ code: 'host-key-unknown' });
    });

    test('refuses an unknown key, with its fingerprint and a remedy that works', async () => {
      const knownHosts = join(home, 'known hosts');
      const { message } = await loginWith({ knownHosts }).catch((error) => error);
      expect(message).toContain(fingerprint());
      expect(existsSync(knownHosts)).toBe(false);
      sh(message.split('run: ')[1]);
      expect(await loginWith({ knownHosts })).toBe('pipe');
    });

    test('refuses a changed key, naming the old entry', async () => {
      const knownHosts = fileWith(`\n${entry(strangerKey())}`);
      const { code, message } = await loginWith({ knownHosts }).catch((error) => error);
      expect(code).toBe('host-key-changed');
      for (const part of [fingerprint(), `${knownHosts}:2`, 'ssh-keygen -R']) expect(message).toContain(part);
    });

    test('refuses a revoked key', async () => {
      const knownHosts = fileWith(`${entry(sshd.hostKeys[0])}\n@revoked * ${sshd.hostKeys[0]}`);
      await expect(loginWith({ knownHosts })).rejects.toMatchObject({ code: 'host-key-revoked' });
    });
  });

  describe('logging in', () => {
    function authorise(type, passphrase?) {
      const identity = join(scratch(), 'key');
      appendFileSync(sshd.authorizedKeys, `${makeKey(identity, type, passphrase)}\n`);
      return identity;
    }

    test.each(['rsa', 'ecdsa'])('with an %s key', async (type) => {
      expect(await loginWith({ identity: authorise(type) })).toBe('pipe');
    });

    test("with the agent's key", async () => {
      const socket = (process.env.SSH_AUTH_SOCK = join(home, 'agent'));
      const { child } = start('ssh-agent', ['-D', '-a', socket]);
      cleanUp.push(() => child.kill());
      await eventually(() => existsSync(socket));
      sh('SSH_AUTH_SOCK=$1 ssh-add -q "$2"', [socket, authorise('ed25519')]);
      expect(await loginWith({ identity: undefined })).toBe('pipe');
    });

    test('with a usual key file, although the agent has gone', async () => {
      process.env.SSH_AUTH_SOCK = join(home, 'gone');
      writeFiles(home, { '.ssh/id_ed25519': readFileSync(sshd.ssh.identity) });
      expect(await loginWith({ identity: undefined })).toBe('pipe');
    });

    test('never asks for a passphrase', async () => {
      await expect(loginWith({ identity: authorise('ed25519', 'secret') })).rejects.toThrow(/passphrase.*ssh-agent/);
    });

    test("takes host, user, port and identity from ssh's config and the files it includes", async () => {
      writeFiles(home, {
        '.ssh/config': `Include conf.d/*.conf\nHost *\n  User nobody-here\n  UserKnownHostsFile ${sshd.ssh.knownHosts}\n`,
        '.ssh/conf.d/tape.conf': `Host vault\n hostname 127.0.0.1\n User ${sshd.user}\n Port=${sshd.port}\n IdentityFile "~/my key"`,
        'my key': readFileSync(sshd.ssh.identity),
      });
      expect(await login(undefined, { host: 'vault' })).toBe('pipe');
      await expect(login(undefined, { host: 'vault', user: 'someone-else' })).rejects.toThrow(/as someone-else/);
    });

    test('does not go around a configured proxy', async () => {
      writeFiles(home, { '.ssh/config': 'ProxyCommand false\n' });
      await expect(loginWith({})).rejects.toMatchObject({ code: 'needs-rsh' });
    });

    test('says so when nothing listens', async () => {
      await expect(loginWith({ port: await freePort() })).rejects.toThrow(/cannot reach .*Connection refused/);
    });
  });

  test('data survives rekeying, both ways', async () => {
    const data = noise(24 * 2 ** 20);
    const file = connect(join(home, 'data'), { ssh: sshd.ssh, rmtCommand: GNU_RMT });
    await put(file, data);
    expect((await using(file, 'read', readOn)).equals(data)).toBe(true);
  });

  test('opens far more often than sshd allows sessions, over one connection', async () => {
    const proxy = await startDelayProxy(sshd.port);
    cleanUp.push(proxy.stop);
    const file = connect(join(home, 'data'), { ssh: { ...sshd.ssh, port: proxy.port }, rmtCommand: GNU_RMT });
    for (let round = 0; round < 25; round++) await put(file, noise(512));
    expect(proxy.connections()).toBe(1);
  });

  describe('keepalives', () => {
    async function behindProxy() {
      writeFiles(home, { '.ssh/config': 'ServerAliveInterval 1\n' });
      const proxy = await startDelayProxy(sshd.port);
      cleanUp.push(proxy.stop);
      const { folder, device } = newLibrary();
      return { proxy, folder, tape: connect(device, { ssh: { ...sshd.ssh, port: proxy.port }, rmtCommand: REEL_RMT }) };
    }

    test('notice a silent link, which then stays lost', async () => {
      const { proxy, tape } = await behindProxy();
      const drive = await tape.open('update');
      proxy.silence();
      await expect(drive.write(noise(2 ** 23), 2 ** 18)).rejects.toThrow(/was lost: it stopped answering/);
      await expect(drive.close()).rejects.toMatchObject({ code: 'connection-lost' });
      await expect(tape.open('read')).rejects.toMatchObject({ code: 'connection-lost' });
    });

    test('outlast a drive that takes longer than a silent link is given', async () => {
      const { folder, tape } = await behindProxy();
      injectFaults(folder, { trigger: { on: 'write', effect: 'stall' } });
      await using(tape, 'update', async (drive) => {
        const written = drive.write(noise(2 ** 22), 2 ** 18);
        await sleep(6000);
        injectFaults(folder);
        expect(await written).toBe(2 ** 22);
      });
    });
  });
});
