import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { GNU_RMT, makeKey, REEL_RMT, startSshd, writeSshWrapper } from '../support/sshd';
import { connect, newLibrary, put, readOn, script, standIn, using, viaShell } from './support';

const failureOf = (connection, mode = 'read') => connection.open(mode).catch((error) => error);

describeWith(GNU_RMT)('plain files', () => {
  describe.each([
    ['GNU rmt, whence first', (path) => connect(path, viaShell(GNU_RMT))],
    ['star, offset first', (path) => standIn('star-linux', {}, path).connection],
    ['reel-rmt', (path) => connect(path, viaShell())],
  ])('%s', (_, connectTo) => {
    const data = noise(1_000_000);

    test('are emptied when created, and read back in pieces of any size', async () => {
      const path = join(scratch(), 'an archive@é');
      writeFileSync(path, noise(2_000_000, 'old'));
      const file = connectTo(path);
      await put(file, data);
      expect(readFileSync(path).equals(data)).toBe(true);
      for (const size of [700, 10240, 2 ** 21]) {
        expect((await using(file, 'read', (drive) => readOn(drive, size))).equals(data)).toBe(true);
      }
    });

    test('seek and write from where the caller is, however far reading has run ahead', async () => {
      const path = join(scratch(), 'archive');
      writeFileSync(path, data);
      await using(connectTo(path), 'update', async (drive) => {
        expect(drive.kind).toBe('file');
        for (const offset of [0, 1, 2, 3]) expect(await drive.seek(offset, 'set')).toBe(offset);
        expect(await drive.seek(1, 'end')).toBe(data.length + 1);
        await drive.seek(1000, 'set');
        await drive.read(Buffer.alloc(100), Infinity);
        expect(await drive.seek(-50, 'current')).toBe(1050);
        await drive.read(Buffer.alloc(50), Infinity);
        await drive.write(Buffer.from('new'), 512);
      });
      const expected = Buffer.concat([data.subarray(0, 1100), Buffer.from('new'), data.subarray(1103)]);
      expect(readFileSync(path).equals(expected)).toBe(true);
    });

    test('are made only by creating, and never under /dev', async () => {
      const missing = join(scratch(), 'missing');
      for (const [path, mode] of [
        [missing, 'update'],
        ['/dev/reel-test-nst0', 'create'],
        ['//tmp/../dev/./reel-test-nst0', 'create'],
      ]) {
        expect(await failureOf(connectTo(path), mode)).toMatchObject({ code: 'no-device' });
        expect(existsSync(path)).toBe(false);
      }
    });
  });

  test.each([GNU_RMT, REEL_RMT])('are refused, untouched, where a tape is needed: %s', async (server) => {
    const path = join(scratch(), 'file');
    writeFileSync(path, 'precious');
    for (const name of [path, '/dev/null']) {
      const connection = connect(name, { ...viaShell(server), tapeOnly: true });
      expect(await failureOf(connection, 'create')).toMatchObject({ code: 'not-a-tape' });
    }
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });

  test('a full device is an end of medium', async () => {
    const full = connect('/dev/full', viaShell(GNU_RMT));
    expect(await using(full, 'create', (drive) => drive.write(noise(4096), 512))).toBe(0);
  });

  test('a virtual drive needs reel-rmt', async () => {
    const connection = connect(newLibrary().device, viaShell(GNU_RMT));
    expect(await failureOf(connection, 'create')).toMatchObject({ code: 'needs-reel-rmt' });
  });
});

describeWith('tar')('a remote shell', () => {
  test.each([undefined, 'backup'])("gets GNU tar's arguments, for user %s", async (user) => {
    const log = join(scratch(), 'log');
    const rshCommand = script(`printf '[%s]' "$@" >>${log}; echo >>${log}`);
    const name = `${user ? `${user}@` : ''}127.0.0.1:/dev/nst0`;
    sh('! tar -tf "$1" --rsh-command "$2" --rmt-command "my rmt"', [name, rshCommand]);
    await failureOf(connect('/dev/nst0', { rshCommand, rmtCommand: 'my rmt' }, { user }));
    const [fromTar, fromReel] = readFileSync(log, 'utf8').split('\n');
    expect(fromReel).toBe(fromTar);
  });

  test.each([
    ['rsh-missing', () => ({ rshCommand: '/nonexistent/rsh' })],
    ['rmt-garbled', () => viaShell(`echo Welcome; ${REEL_RMT}`)],
    ['rmt-failed', () => viaShell('exit 3')],
    ['connection-lost', () => viaShell(String.raw`read a; read b; printf 'E9\nBad\n'; read c`)],
  ])('fails with %s', async (code, settings) => {
    expect(await failureOf(connect('/dev/null', settings()))).toMatchObject({ code });
  });

  test("a server's words cannot control the terminal", async () => {
    const { message } = await failureOf(connect('/dev/null', viaShell(String.raw`printf '\033[2J' >&2`)));
    expect(message).toContain('\\033[2J');
  });

  test.each([
    ['/dev/null', { host: '-oProxyCommand=x' }],
    ['/dev/null', { user: '-x' }],
    ['/dev/null\n1\nW1', {}],
    ['', {}],
  ])('is not started for %j %j', async (path, names) => {
    expect(await failureOf(connect(path, viaShell(), names))).toMatchObject({ code: 'bad-remote-name' });
  });
});

describeWith(
  'sshd',
  'ssh',
  GNU_RMT,
)('over OpenSSH', () => {
  let sshd;
  beforeAll(async () => (sshd = await startSshd(scratch())));
  afterAll(() => sshd.stop());

  describe.each([
    ['built in', (ssh) => ({ ssh })],
    ['as the remote shell', (ssh) => ({ rshCommand: writeSshWrapper(join(scratch(), 'rsh'), ssh) })],
  ])('%s', (_, over) => {
    test('a refused login, a missing rmt and a missing device are told apart', async () => {
      const identity = join(scratch(), 'key');
      makeKey(identity);
      const failures = [
        await failureOf(connect('/dev/null', over({ ...sshd.ssh, identity }))),
        await failureOf(connect('/dev/null', { ...over(sshd.ssh), rmtCommand: '/nonexistent/rmt' })),
        await failureOf(connect('/dev/reel-test-nst0', over(sshd.ssh))),
      ];
      expect(failures.map(({ code }) => code)).toEqual(['login-refused', 'rmt-missing', 'no-device']);
    });

    test("a changer's name reaches mtx as one word", async () => {
      const trap = join(scratch(), 'trap');
      const changer = { device: `/nonexistent/it's $(touch ${trap})`, driveIndex: 0 };
      const failure = connect('/dev/null', { ...over(sshd.ssh), changer }).changer.inventory();
      await expect(failure).rejects.toThrow(/failed to status: .*it's \$\(touch|needs the mtx program/);
      expect(existsSync(trap)).toBe(false);
    });
  });

  async function forcing(command, work) {
    const forced = await startSshd(scratch(), { keyOptions: `restrict,command="${command}"` });
    await work(forced.ssh).finally(forced.stop);
  }

  test('under a forced reel-rmt, the allowed drive and its changer work, and nothing else', () => {
    const { device } = newLibrary();
    return forcing(`${REEL_RMT} --allow ${device}`, async (ssh) => {
      const tape = connect(device, { ssh, changer: { device, driveIndex: 0 } });
      await tape.changer.load(2);
      await put(tape, noise(512));
      const other = newLibrary().device;
      const stranger = connect(other, { ssh, changer: { device: other, driveIndex: 0 } });
      await expect(stranger.open('read')).rejects.toThrow(/--allow/);
      await expect(stranger.changer.unload()).rejects.toThrow(/--allow/);
    });
  });

  test('under a forced stock rmt, the changer says why it cannot work', () =>
    forcing(GNU_RMT, async (ssh) => {
      const { changer } = connect('/dev/null', { ssh, changer: { device: '/nonexistent/changer', driveIndex: 0 } });
      await expect(changer.inventory()).rejects.toThrow(/forced command/);
    }));
});
