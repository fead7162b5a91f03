// reel-tar on virtual tapes, on remote files and tapes, and under signals.
import { VirtualLibrary } from '../../device/virtual/library';
import { describeWith } from '../support/needs';
import { eventually, start } from '../support/programs';
import { scratch } from '../support/scratch';
import { GNU_RMT, REEL_RMT, startSshd } from '../support/sshd';
import { mustRun, runScript, shellEnvironment } from './shell';

const PLANT = 'mkdir d out; seq 30000 >d/big; echo a >a; echo b >b';

async function onTape(folder, work) {
  const drive = await new VirtualLibrary(`${folder}/tapes`).open('read');
  try {
    return await work(drive);
  } finally {
    await drive.close();
  }
}
const rewind = (folder) => onTape(folder, (drive) => drive.control('rewind'));

describe('a virtual tape', () => {
  test('holds archives one after another, and reading stops before the filemark as GNU tar does', async () => {
    const folder = scratch();
    mustRun(
      folder,
      `${PLANT}; tar -cWf virtual:tapes -b 64 a d; tar -czf virtual:tapes b; gnu -c -b 64 a d | cmp - tapes/1/000000`,
    );
    await rewind(folder);
    mustRun(folder, 'tar -xf virtual:tapes --occurrence -C out a');
    expect(await onTape(folder, (drive) => drive.status())).toMatchObject({ file: 0, record: 1 });
    await rewind(folder);
    expect(runScript(folder, 'tar -xvf virtual:tapes -C out')).toEqual({
      status: 0,
      stdout: 'a\nd/\nd/big\n',
      stderr: 'tar: Record size = 64 blocks\n',
    });
    await onTape(folder, (drive) => drive.control('forward-files', 1));
    expect(mustRun(folder, 'tar -tf virtual:tapes; wc -c <tapes/1/000001')).toBe('b\n10240\n');
  });

  test('is appended to in its own record size, and refuses --delete', async () => {
    const folder = scratch();
    mustRun(folder, `${PLANT}; tar -cf virtual:tapes -b 8 d`);
    await rewind(folder);
    mustRun(folder, 'tar -rf virtual:tapes a b; gnu -c -b 8 d a b | cmp - tapes/1/000000');
    expect(runScript(folder, 'tar --delete -f virtual:tapes a').stderr).toContain(
      'Cannot delete from an archive on tape',
    );
  });

  test('ends, and an info-script loads the next', () => {
    const folder = scratch();
    const load = `node -e 'new (require("${require.resolve('#dist/device/virtual/library')}").VirtualLibrary)("tapes").load(+process.env.TAR_VOLUME)'`;
    mustRun(
      folder,
      `${PLANT}; mkdir tapes; echo '{"version":1,"capacity":100000}' >tapes/.library; cat >load <<'END'\n${load}\nEND
       tar -cf virtual:tapes -F 'sh load' d; gnu -xOM -f tapes/1/000000 -f tapes/2/000000 | cmp - d/big
       TAR_VOLUME=1 sh load; tar -xOf virtual:tapes -F 'sh load' | cmp - d/big`,
    );
  });
});

describeWith(
  'root',
  'sshd',
  'ssh',
  GNU_RMT,
)('a remote archive', () => {
  let sshd;
  beforeAll(async () => (sshd = await startSshd(scratch())));
  afterAll(() => sshd.stop());

  test.each(['the built-in ssh', '--rsh-command'])(
    'is created, appended to, listed and extracted through %s',
    (how) => {
      const options = how === '--rsh-command' ? `--rsh-command=${sshd.rsh}` : '';
      const script = `${PLANT}; seq 99999 >x; export HOME=${sshd.home}
      remote() { tar ${options} --rmt-command=${GNU_RMT} -f ${sshd.user}@127.0.0.1:$PWD/x "$@"; }
      remote -c d; remote -r a b; gnu -c d a b | cmp - x; remote -t; remote -x -C out; cmp d/big out/d/big`;
      expect(mustRun(scratch(), script)).toBe('d/\nd/big\na\nb\n');
    },
  );

  test('may be compressed, or have members deleted', () => {
    const script = `${PLANT}; export HOME=${sshd.home}; tar -czf tapehost:$PWD/z d; gnu -tf z; tar -tf tapehost:$PWD/z
      gnu -cf x a d b; tar --delete -f tapehost:$PWD/x d; gnu -tf x`;
    expect(mustRun(scratch(), script)).toBe('d/\nd/big\nd/\nd/big\na\nb\n');
  });

  test('may be a tape', async () => {
    const folder = scratch();
    const remote = `HOME=${sshd.home} tar --rmt-command="${REEL_RMT}" -f tapehost:virtual:$PWD/tapes`;
    mustRun(folder, `${PLANT}; ${remote} -c d`);
    await rewind(folder);
    mustRun(folder, `${remote} -r a; gnu -c d a | cmp - tapes/1/000000`);
  });

  test('that is missing is named', () => {
    const { status, stderr } = runScript(scratch(), `HOME=${sshd.home} tar -tf tapehost:$PWD/none`);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/none: Cannot open: No such file or directory/)]);
  });
});

test('--totals=SIGNAL answers while the work goes on, and wait= holds it until its own signal', async () => {
  const folder = scratch();
  mustRun(folder, PLANT);
  const actions = ['--checkpoint=10', '--checkpoint-action=echo', '--checkpoint-action=wait=HUP'];
  const { child, output, done } = start('tar', ['-cf', 'x', '--totals=USR1', ...actions, 'd'], {
    cwd: folder,
    env: shellEnvironment(),
  });
  await eventually(() => output.stderr.includes('Write checkpoint 10'));
  child.kill('SIGUSR1');
  await eventually(() => output.stderr.includes('Total bytes written: '));
  child.kill('SIGHUP');
  expect((await done).status).toBe(0);
});

test('a closed pipe ends it silently, by SIGPIPE', () => {
  const script =
    'truncate -s 50M a; gnu -cf x a; tar -xOf x | head -c 1 >/dev/null; echo ${PIPESTATUS[0]}; tar -c a | head -c 1 >/dev/null; echo ${PIPESTATUS[0]}';
  expect(runScript(scratch(), script)).toMatchObject({ stdout: '141\n141\n', stderr: '' });
});
