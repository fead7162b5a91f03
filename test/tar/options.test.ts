import { tokenize } from '../../tar/options/parser';
import { OPTIONS } from '../../tar/options/table';
import { splitWords } from '../../tar/text/words';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { CASES } from './cases';
import { MARKED } from './comparison';
import { mustRun, runScript } from './shell';

const optionsIn = (text) => [...tokenize(splitWords(text))].flatMap(({ option }) => option ?? []);
const spellingsOf = ({ letter, names }) => [...(letter ? [`-${letter}`] : []), ...names.map((name) => `--${name}`)];

/** For options that GNU tar 1.34 lacks, answers in its own words, or gives no visible effect. */
const DIRECT: Record<string, (folder: string) => void> = {
  '--help': (folder) => {
    const help = mustRun(folder, 'tar --help --no-such-option');
    for (const spelling of OPTIONS.flatMap(spellingsOf)) expect(help.split(/[\s,=[]+/)).toContain(spelling);
    expect(help.split('\n').filter((line) => line.length > 80)).toEqual([]);
  },
  '--usage': (folder) =>
    expect(mustRun(folder, 'tar --usage')).toMatch(/^Usage: tar \[-c, --create\][^]*\[FILE\]\.\.\.\n$/),
  '--version': (folder) => expect(mustRun(folder, 'tar --version')).toMatch(/^reel-tar \(reel\) \d+\.\d+\.\d+\n/),
  '--show-defaults': (folder) => {
    const sums = mustRun(folder, 'echo a >a; tar -c a | cksum; tar $(tar --show-defaults) -c a | cksum').split('\n');
    expect(sums[0]).toBe(sums[1]);
    expect(mustRun(folder, 'gnu --show-defaults')).toContain(mustRun(folder, 'tar --show-defaults').trim());
  },
  '--preserve': (folder) => {
    mustRun(folder, 'touch a b; chmod 666 a b; gnu -cf x a b; rm a b');
    const { stdout, stderr } = runScript(folder, 'tar -xf x --no-same-permissions --preserve b a; stat -c %a b');
    expect(stdout).toBe('666\n');
    expect(stderr).toContain('a: Not found in archive');
  },
  '--seek': (folder) => expect(bytesRead(folder, '--no-seek --seek')).toBeLessThan(2 ** 21),
  '--no-seek': (folder) => expect(bytesRead(folder, '--no-seek')).toBeGreaterThan(2 ** 23),
  '--read-full-records': (folder) => {
    const write = `node -e '
      const { VirtualLibrary } = require("${require.resolve('#dist/device/virtual/library')}");
      new VirtualLibrary("tapes").open("update").then(async (drive) => {
        await drive.write(require("fs").readFileSync("x"), 700);
        await drive.control("rewind");
        await drive.close();
      })'`;
    mustRun(folder, `seq 999 >a; gnu -cf x a; ${write}; cp -a tapes again`);
    expect(runScript(folder, 'tar -tf virtual:tapes').stderr).toContain('Unaligned block (700 bytes) in archive');
    expect(mustRun(folder, 'tar -xOBf virtual:again | cmp - a && echo same')).toBe('same\n');
  },
  '--selinux': (folder) => expect(listContext(folder, '--selinux')).toContain('s: user_u:object_r:tmp_t:s0\n'),
  '--no-selinux': (folder) => expect(listContext(folder, '--selinux --no-selinux')).not.toContain('user_u'),
};

/** Of an archive of 8 MiB, while listing it. */
function bytesRead(folder, options) {
  const trace = `strace -f -qq -P "$PWD/x" -e trace=read -o trace tar ${options} -tf x >/dev/null`;
  return Number(mustRun(folder, `truncate -s 8M a; gnu -cf x a; ${trace}; awk '{ n += $NF } END { print n }' trace`));
}

function listContext(folder, options) {
  const label = 'touch a; setfattr -n security.selinux -v user_u:object_r:tmp_t:s0 a';
  return mustRun(folder, `${label}; tar ${options} -cf x a; gnu --selinux -tvvf x`);
}

describeWith(
  'root',
  'strace',
  'setfattr',
)('options with a test of their own', () => {
  test.each(Object.keys(DIRECT))('%s', (option) => DIRECT[option](scratch()));
});

test('every option in the table has a case', () => {
  const marked = Object.values(CASES).flatMap((scripts) => scripts.flatMap((script) => [...script.matchAll(MARKED)]));
  const covered = new Set([...marked.map(([, text]) => text), ...Object.keys(DIRECT)].flatMap(optionsIn));
  expect(OPTIONS.filter((option) => !covered.has(option)).flatMap(spellingsOf)).toEqual([]);
});

test('every spelling leads to its own option', () => {
  for (const option of OPTIONS) {
    for (const spelling of spellingsOf(option)) expect(optionsIn(`${spelling} value`)).toEqual([option]);
  }
});

test('the table has the options of GNU tar, spelled and paired alike', () => {
  const folder = scratch();
  const lines = [...mustRun(folder, 'gnu --help').matchAll(/^ {2,6}((?:-[\w?], )?--[a-z].*?)(?: {2}|$)/gm)];
  const groups = lines.map(([, synopsis]) => synopsis.match(/(?<=^|, )--?[\w?-]+/g));
  expect(groups.length).toBeGreaterThan(140);
  const unmatched = groups.filter(
    (group) => !OPTIONS.some((option) => group.every((one) => spellingsOf(option).includes(one))),
  );
  expect(unmatched).toEqual([]);
});

test('an abbreviation must be unambiguous, but synonyms do not compete', () => {
  expect(optionsIn('--conc --new-vol=x --listed=x').map(({ names }) => names[0])).toEqual([
    'catenate',
    'info-script',
    'listed-incremental',
  ]);
  expect(optionsIn('--same-p --preserve-p')).toEqual(optionsIn('-pp'));
  expect(() => optionsIn('--ver')).toThrow("option '--ver' is ambiguous; possibilities: '--verify'");
});
