// The listed differences that GNU tar can be steered around. Each rule changes the case for GNU tar alone, and reel-tar's
// outcome of the real case must then agree with that.
import { Buffer } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { withoutMembersAt } from './members.mjs';
import { has, linesOf, repeatsDirectory } from './outcomes.mjs';

const ONE_VOLUME = '-L10000';

const adding = (example, ...words) => ({ ...example, command: [...example.command, ...words] });
const replacing = (example, pattern, word) => ({
  ...example,
  command: example.command.map((old) => (pattern.test(old) ? word : old)),
});

/** The options for matching go back to their defaults between the exclusions and the names. */
function withPlainNames(example) {
  const { command } = example;
  const last = command.findLastIndex((word, index) => word.startsWith('--exclude=') || command[index - 1] === '-X');
  return { ...example, command: command.toSpliced(last + 1, 0, '--anchored', '--no-wildcards', '--no-ignore-case') };
}

/** The same members are stored again, in one volume, and read from there. */
function fromOneVolume(example) {
  const moved = (words) => words.map((word) => (word === '-L10' ? ONE_VOLUME : word.replace(/^given\//, 'work/')));
  return { ...example, before: example.prepare.map(moved), command: moved(example.command) };
}

/** `-tR` gives the blocks of the members that the names select. */
function afterDeleting({ stdout, ...outcome }) {
  const blocks = Array.from(stdout.matchAll(/^block (\d+): (?!\*\* )/gm), ([, block]) => Number(block));
  const kept = withoutMembersAt(readFileSync('given/t'), blocks);
  return { ...outcome, stdout: '', archive: Buffer.concat([kept, Buffer.alloc(1024)]) };
}

/** An archive may end in any number of zeros after the two blocks of its end marker. */
function withoutPadding({ archive, ...outcome }) {
  const length = Math.ceil((archive.findLastIndex((byte) => byte !== 0) + 1) / 512) * 512;
  return { ...outcome, archive: archive.subarray(0, length + 1024) };
}

/** Leaves out the member `.`, whose line may also have widened the columns. */
function withoutDot({ stdout, stderr, tree, ...outcome }) {
  const others = (text) => linesOf(text).filter((line) => !/(?:^|\d )\.\/$/.test(line));
  const squeezed = (text) => others(text).join('\n').replace(/ +/g, ' ');
  return { ...outcome, stdout: squeezed(stdout), stderr: squeezed(stderr), tree: tree.slice(1) };
}

/**
 * `change` gives the case for GNU tar, and `expect` may derive the wanted outcome from what it did. `view` is applied to
 * both outcomes before they are compared.
 */
export const WORKAROUNDS = [
  {
    reason: "GNU tar's --delete loops, or changes other members",
    applies: ({ kind }) => kind === 'delete',
    change: (example) => replacing(example, /^--delete$/, '-tR'),
    expect: afterDeleting,
    view: withoutPadding,
  },
  {
    reason: 'GNU tar takes the names to store for patterns, with -g, -G or -u',
    applies: (example) => has(example, /^-(?:g|G|uf)$/) && has(example, /^--(?:wildcards|no-anchored|ignore-case)$/),
    change: withPlainNames,
  },
  {
    reason: 'a dot in --transform matches a byte that is not UTF-8',
    applies: (example) =>
      has(example, /^--transform=s,\.\*\/,/) && example.tree.some(({ path }) => /\xff.*\//s.test(path)),
    change: (example) => replacing(example, /^--transform=/, '--transform=s,\\(.\\|\xff\\)*/,,'),
  },
  {
    reason: 'a directory that is named again gets its mode and time after its last member',
    applies: (example) => has(example, /^-xf?$/) && repeatsDirectory(example),
    change: (example) => adding(example, '--delay-directory-restore'),
  },
  {
    reason: '--recursive-unlink does not empty the target itself',
    applies: (example) =>
      has(example, /^--recursive-unlink$/) && (example.prepare[0].includes('.') || example.storedNames.includes('.')),
    change: (example) =>
      adding(example, '--anchored', '--no-wildcards', '--no-recursion', '--exclude=.', '--recursion'),
    view: withoutDot,
  },
  {
    reason: 'GNU tar cannot read back its own volumes',
    applies: ({ kind }, gnu) => kind === 'writeVolumes' && gnu.readBack[0].status !== 0,
    change: (example) => replacing(example, /^-L\d+$/, ONE_VOLUME),
  },
  {
    reason: 'GNU tar cannot read back its own volumes',
    applies: ({ kind }, gnu) => kind === 'readVolumes' && /out of sequence|not continued|wrong size/.test(gnu.stderr),
    change: fromOneVolume,
    view: (outcome) => ({ ...outcome, stdout: outcome.stdout.replace(/^block \d+: /gm, '') }),
  },
];
