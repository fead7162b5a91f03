import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { runScript } from './shell';

/** Five records, so there are two checkpoints. */
const create = (...actions) =>
  `tar -cf t --checkpoint=2 ${actions.map((action) => `--checkpoint-action="${action}"`).join(' ')} file`;

/** What reel-tar gives, once it is known to be what GNU tar gives. */
function likeGnu(script) {
  const [gnu, reel] = (['gnu', 'reel'] as const).map((program) =>
    runScript(scratch(), `seq 9000 >file; ${script}`, program),
  );
  expect(reel).toEqual(gnu);
  return reel;
}

describeWith('script', 'setsid')('checkpoint actions', () => {
  /** Standard output and error go to a file, so all that is seen went to the terminal itself. */
  const onTerminal = (command) => likeGnu(`script -qec '${command} >said 2>&1' /dev/null; cat said >&2`);

  test('bell rings the terminal', () => {
    expect(onTerminal(create('bell'))).toEqual({ status: 0, stdout: '\x07\x07', stderr: '' });
  });

  test('ttyout writes to the terminal, with escapes and specifiers', () => {
    expect(onTerminal(create('ttyout=%s\\t#%u;'))).toEqual({ status: 0, stdout: 'write\t#2;write\t#4;', stderr: '' });
  });

  test('without a terminal, both do nothing', () => {
    expect(likeGnu(`setsid -w ${create('bell', 'ttyout=x')}`)).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test('dot, echo and exec run in the order given', () => {
    const { stdout } = likeGnu(`${create('dot', 'echo=%u', 'exec=echo at \\$TAR_CHECKPOINT')} 2>&1`);
    expect(stdout).toBe('.tar: 2\nat 2\n.tar: 4\nat 4\n');
  });

  test('totals and %T give the bytes so far', () => {
    const { stdout } = likeGnu(`${create('totals', 'echo=%{r,w}T')} 2>&1 | sed 's/ (.*//'`);
    expect(stdout).toBe('Total bytes written: 10240\ntar: w: 10240\nTotal bytes written: 30720\ntar: w: 30720\n');
  });

  test('sleep waits at least that long at each checkpoint', () => {
    // A lower bound on a monotonic clock holds however busy the machine is.
    const folder = scratch();
    const { status, stdout } = runScript(
      folder,
      `seq 9000 >file; ${create('exec=cat /proc/uptime', 'sleep=1', 'exec=cat /proc/uptime')}`,
    );
    const times = stdout
      .trim()
      .split('\n')
      .map((line) => parseFloat(line));
    expect([status, times.length]).toEqual([0, 4]);
    expect(Math.min(times[1] - times[0], times[3] - times[2])).toBeGreaterThan(0.98);
  });

  test.each(['sleep=soon', 'wait=NOTHING', 'ring'])('%s is refused', (action) => {
    expect(likeGnu(create(action)).status).toBe(2);
  });
});
