import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { noise, run, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { REEL_RMT, startSshd } from '../support/sshd';

describeWith(
  'sshd',
  'ssh',
  'tar',
  'cpio',
  'mt-gnu',
)('GNU programs against reel-rmt', () => {
  let sshd;
  let cwd;
  // cpio and mt cannot name a server, so it is forced.
  beforeAll(async () => (sshd = await startSshd(scratch(), { keyOptions: `restrict,command="${REEL_RMT}"` })));
  afterAll(() => sshd.stop());
  beforeEach(() => {
    cwd = scratch();
    writeFiles(cwd, { 'in/first': noise(300_000, 1), 'in/second': noise(70_001, 2), 'out/.keep': '' });
  });
  const remotely = (program, device, words) =>
    sh(
      `${program} --rsh-command="$1" ${program === 'cpio' ? '-F' : '-f'} "127.0.0.1:$2" ${words}`,
      [sshd.rsh, device],
      { cwd },
    );

  test('tar creates, appends to and extracts a file', () => {
    const archive = join(cwd, 'archive.tar');
    remotely('tar', archive, '-c -C in first');
    remotely('tar', archive, '-r -C in second');
    expect(sh('tar -tf "$1"', [archive])).toBe('first\nsecond\n');
    remotely('tar', archive, '-x -C out');
    sh('diff -r -x .keep in out', [], { cwd });
  });

  test('tar and mt keep several archives on a virtual tape, and append to the last', () => {
    const tape = `virtual:${cwd}/tapes`;
    const toSecondFile = () => ['rewind', 'fsf 1'].forEach((operation) => remotely('mt-gnu', tape, operation));
    remotely('tar', tape, '-c -C in second');
    remotely('tar', tape, '-c -C in first');
    toSecondFile();
    remotely('tar', tape, '-r -C in second');
    expect(readdirSync(join(cwd, 'tapes/1')).filter((name) => name[0] !== '.')).toEqual(['000000', '000001']);
    toSecondFile();
    remotely('tar', tape, '-x -C out');
    sh('diff -r -x .keep in out', [], { cwd });
  });

  test('cpio writes an archive', () => {
    remotely('cpio', join(cwd, 'archive'), '-o -H ustar <<<in/first');
    expect(run('tar', ['-xOf', join(cwd, 'archive')], { encoding: 'buffer' }).stdout).toEqual(
      readFileSync(join(cwd, 'in/first')),
    );
  });
});
