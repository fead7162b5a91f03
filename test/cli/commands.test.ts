import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { noise, programPath, run, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';

const everythingIn = (folder) => sh('find "$1" -type f ! -name "*.db-*" -exec sha256sum {} + | sort', [folder]);

test('init writes a configuration that works as it is, and never overwrites one', () => {
  const home = scratch();
  writeFiles(home, { 'my "docs"/a': 'x' });
  const env = { ...process.env, HOME: home, REEL_CONFIG: join(home, 'conf/reel.toml') };
  const reel = (...args) => run(process.execPath, [programPath('reel'), ...args], { env, cwd: home });
  expect(reel('runs')).toMatchObject({ status: 2, stderr: expect.stringContaining('reel init --source') });
  expect(reel('init', '--source', 'my "docs"').stdout).toContain('reel backup my-docs');
  expect([reel('check').status, reel('backup', 'my-docs').status]).toEqual([0, 0]);
  expect(existsSync(join(home, 'conf/state/tapes/1/000001'))).toBe(true);
  expect(reel('init', '--source', '.')).toMatchObject({ status: 2, stderr: expect.stringContaining('exists already') });
});

describe('check', () => {
  test('writes nothing, before the first run or after it', () => {
    const site = new Site(scratch());
    expect(site.json('check').ok).toBe(true);
    expect(readdirSync(site.root)).toEqual(['reel.toml', 'source']);
    site.backup();
    const before = everythingIn(site.root);
    expect(site.reel('check', 'home').stdout).toContain('tape: nightly-0001');
    expect(everythingIn(site.root)).toBe(before);
  });

  test('names every problem at once', () => {
    const site = new Site(scratch(), { drive: { changer: 'none' } });
    site.backup();
    writeFiles(site.tapes, { '1/.write-protected': '' });
    site.inject({ cleaningWanted: true });
    site.configure({ job: { sources: ['/no/such/source'], after: '/no/such/program --flag' } });
    const { status, stdout } = site.reel('check');
    expect(status).toBe(2);
    for (const text of [
      '/no/such/source cannot be read',
      '/no/such/program cannot be run',
      'wants cleaning',
      'write-protected',
    ]) {
      expect(stdout).toContain(text);
    }
  });

  test("counts on the changer's other tapes", () => {
    const site = new Site(scratch(), { drive: { slots: 2 } });
    site.backup();
    site.json('tapes', 'retire', 'nightly-0001');
    expect(site.reel('check').stdout).toContain('a blank tape, from slot 2');
    site.configure({ drive: { slots: 1 } });
    expect(site.attempt('check')).toMatchObject({ exit: 2, ok: false });
  });
});

describe('drive', () => {
  test('loads by slot or label, ejects, and reports without moving the tape', () => {
    const site = new Site(scratch());
    site.backup();
    const drive = (...args) => site.json('drive', 'vault', ...args);
    expect([drive('status'), drive()]).toMatchObject(Array(2).fill({ label: 'nightly-0001', file: 4 }));
    expect(drive('load', 3)).toMatchObject({ holds: 'a blank tape' });
    expect(drive('load', 'nightly-0001')).toMatchObject({ label: 'nightly-0001', atBeginning: true });
    expect(drive('eject')).toMatchObject({ loaded: false });
    expect(site.attempt('drive', 'vault', 'rewind').error).toContain('no tape');
    expect(site.attempt('drive', 'vault', 'load', 99).error).toContain('from 1 to 8');
  });

  test('test passes on a sound drive and leaves an empty tape its label', () => {
    const site = new Site(scratch(), { drive: { capacity: '8MiB' } });
    site.json('label', 'vault', 'scratch');
    expect(site.json('drive', 'vault', 'test', '--fill').steps.map(({ passed }) => passed)).toEqual(
      Array(5).fill(true),
    );
    expect(site.backup().parts).toEqual([{ label: 'scratch', file: 1 }]);
    const before = everythingIn(join(site.tapes, '1'));
    expect(site.attempt('drive', 'vault', 'test').code).toBe('tape-not-blank');
    expect(everythingIn(join(site.tapes, '1'))).toBe(before);
  });

  test('test fails on a drive that loses data, and says what to change', () => {
    const site = new Site(scratch());
    site.inject({ badRecords: [{ slot: 1, file: 2, record: 3 }] });
    expect(site.attempt('drive', 'vault', 'test')).toMatchObject({
      exit: 2,
      steps: [{ passed: false, advice: expect.stringContaining('block_size') }],
    });
  });
});

test.each([
  [[], 'a command is needed'],
  [['bakup', 'home'], 'Did you mean backup'],
  [['backup'], 'reel backup --help'],
  [['backup', 'hom'], 'no job "hom"'],
  [['backup', 'home', '--level', 'weekly'], 'not a level'],
  [['backup', 'home', '--levle', '1'], 'levle'],
  [['restore', 'home'], '--to DIR'],
  [['restore', 'home', '--to', 'x'], 'no finished run'],
  [['verify', 'home', '--run', 'last'], "a run's number"],
  [['verify', 'home', '--run', '7'], 'no run 7'],
  [['tapes', 'nope'], 'there is no action "nope"'],
  [['init'], '--source is needed'],
  [['runs', '--config', '/no/such.toml'], 'no configuration at /no/such.toml'],
  [['tapes', 'hold', 'nope'], 'no tape "nope"'],
])('reel %j says what is wrong, with status 2 and no stack trace', (args, message) => {
  const { status, stderr } = new Site(scratch()).reel(...args);
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('names cannot steer the terminal, and the log is JSON with job and run', () => {
  const site = new Site(scratch());
  writeFiles(site.source, { '\x1b[2Jevil\n\u202e': '' });
  site.backup();
  expect(site.reel('ls', 'home').stdout).toContain('/\\033[2Jevil\\012\\342\\200\\256\n');
  const log = readFileSync(join(site.state, 'reel.log'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(log.at(-1)).toMatchObject({ msg: 'backup ended', job: 'home', run: 1, status: 'ok' });
});

describeWith('script')('on a terminal', () => {
  test('a backup shows bytes, rate, time left and tape, then its summary', () => {
    const site = new Site(scratch(), { drive: { block_size: '64KiB' } });
    writeFiles(site.source, { big: noise(8 * 2 ** 20) });
    // Slow enough for the line to be drawn many times.
    site.inject({ motion: { topSpeed: 1.5e6, lowestSpeed: 1.5e6, buffer: 2 ** 18, pauseMs: 0 } });
    const script = 'script -qfec "node $1 -c reel.toml backup home" screen </dev/null >/dev/null; cat screen';
    const screen = sh(script, [programPath('reel')], { cwd: site.root });
    expect(screen).toMatch(/[\d.]+ MiB of 8 MiB, [\d.]+ [KM]iB\/s, .* left, tape nightly-0001/);
    expect(screen).toMatch(/Run 1 of home \(full\): ok.\s+Stored {2}1 file, 8 MiB/);
  });
});
