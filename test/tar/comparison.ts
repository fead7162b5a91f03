// Runs one script with GNU tar and with reel-tar, and compares status, output and every file that results.
// In a script, «...» marks the options that the case is about: without them, the outcome must be different.
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { plantFixture } from './fixture';
import { type Program, runScript } from './shell';

export const MARKED = /«([^»]*)»/g;

// Times after 2020 are those of the run itself. What lies in tmp/ is free to differ.
const DESCRIBE_FILES = String.raw`
  find . -path ./tmp -prune -o -printf '%p %y %m %U:%G %n %l ' \( -newermt 2020-01-01 -printf 'now\n' -o -printf '%T@\n' \) | sort
  find . -path ./tmp -prune -o -type f -exec cksum {} + | sort -k3
  getfattr -RPhd -m - out 2>/dev/null`;

/** Rates and process ids differ from run to run. So does whether a compressor that fails is gone before tar writes. */
function steady(text: string): string {
  return text
    .replace(/, \S+\/s\)/g, ')')
    .replace(/^tar: \d+: Child/gm, 'tar: Child')
    .replace(/^tar: .*: Cannot write: Broken pipe\n(?=tar: Child )/gm, '');
}

export function compareWithGnu(title: string, scripts: string[]): void {
  describeWith(
    'root',
    'setfattr',
    'setfacl',
    'setpriv',
    'bzip2',
    'xz',
    'zstd',
    'lzip',
    'lzop',
    'compress',
  )(title, () => {
    let folder;
    beforeAll(() => {
      folder = scratch();
      runScript(folder, 'mkdir fixture');
      plantFixture(join(folder, 'fixture'));
    });

    function outcome(script: string, program: Program) {
      const whole = `rm -rf work; cp -a fixture work; cd work; (${script}\n); echo -e "\\nstatus $?\\0"; ${DESCRIBE_FILES}`;
      const { stdout, stderr } = runScript(folder, whole, program);
      const [output, files] = stdout.split('\0');
      return { stdout: steady(output), stderr: steady(stderr), files };
    }

    test.each(scripts)('%s', (script) => {
      const expected = outcome(script.replace(MARKED, '$1'), 'gnu');
      expect(outcome(script.replace(MARKED, '$1'), 'reel')).toEqual(expected);
      expect(expected.stderr).not.toMatch(/^bash: /m);
      if (script.includes('«')) expect(outcome(script.replace(MARKED, ''), 'gnu')).not.toEqual(expected);
    });
  });
}
