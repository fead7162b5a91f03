// The differences that docs/reel-tar.md lists. Each says which aspects it may touch, and how to recognise it.
import { isDeepStrictEqual } from 'node:util';

const OUTPUT = ['stdout', 'stderr', 'archive'];
const EVERYTHING = [...OUTPUT, 'status', 'readBack', 'tree'];

const linesOf = (text) => text.split('\n').filter(Boolean);
const without = (text, pattern) => linesOf(text).filter((line) => !pattern.test(line));
const plain = (name) => name.replace(/^(?:\.\/)+|\/$/g, '') || '.';
const isWithin = (name, outer) => outer === '.' || name === outer || name.startsWith(`${outer}/`);
const has = ({ command }, pattern) => command.some((word) => pattern.test(word));

/** The names in a verbose listing, each once. */
function membersOf({ listing = '' }) {
  const names = listing.matchAll(/^[-a-z][-rwxsStT]{9} .* \d\d:\d\d:[\d.]+ +(.*?)(?: (?:->|link to) .*)?$/gm);
  return new Set(Array.from(names, ([, name]) => plain(name)));
}

const storesNoLess = (gnu, reel) => [...membersOf(gnu)].every((name) => membersOf(reel).has(name));

const unescaped = (text) =>
  text.replace(/\\(n|\\|:|377)/g, (_, escape) => ({ n: '\n', 377: '\xff' })[escape] ?? escape);

const hasRename = ({ changes }) => changes.some(({ action }) => action === 'rename');

function restoresNoLess(gnu, reel) {
  const pathOf = (line) => line.replace(/ \d+ \d+:\d+ [^]*$/, '');
  const restored = new Set(reel.tree.map(pathOf));
  return gnu.tree.every((line) => restored.has(pathOf(line)));
}

function namesOverlap({ names }) {
  return names.some((name, index) => names.some((other, at) => at !== index && isWithin(plain(name), plain(other))));
}

const agreeWithout = (gnu, reel, aspect, pattern) =>
  isDeepStrictEqual(without(gnu[aspect], pattern), without(reel[aspect], pattern));

export const LISTED = [
  {
    reason: "GNU tar's --delete loops or damages the archive",
    covers: EVERYTHING,
    applies: ({ kind }, gnu, reel) =>
      kind === 'delete' &&
      !/^tar: /m.test(reel.listing) &&
      (typeof gnu.status !== 'number' || /^tar: /m.test(gnu.listing) || /Skipping|EOF|non-header/.test(gnu.stderr)),
  },
  {
    reason: '--delete keeps the order of long name headers',
    covers: ['archive'],
    applies: ({ kind }, gnu, reel) =>
      kind === 'delete' && gnu.listing === reel.listing && /l{60}.* (?:->|link to) .*l{60}/.test(gnu.listing),
  },
  {
    reason: 'names are quoted in every message',
    covers: ['stderr'],
    applies: (example, gnu, reel) => gnu.stderr === unescaped(reel.stderr),
  },
  {
    reason: 'a dot in --transform matches a byte that is not UTF-8',
    covers: EVERYTHING,
    applies: (example) =>
      has(example, /^--transform=.*\./) && example.tree.some(({ path, target }) => /\xff/.test(path + target)),
  },
  {
    reason: 'no notice of creating the directory of a member whose name ends in /.',
    covers: ['stdout'],
    applies: (example, gnu, reel) =>
      / p\/\.\/$|^p\/\.\/$| \.\/$/m.test(gnu.stdout) && agreeWithout(gnu, reel, 'stdout', /Creating directory: p$/),
  },
  {
    reason: 'names that repeat or overlap, with -g, -G or -u',
    covers: [...OUTPUT, 'readBack', 'tree'],
    applies: (example, gnu, reel) =>
      has(example, /^-(?:g|G|uf)$/) &&
      namesOverlap(example) &&
      // An update may find nothing new, where GNU tar adds the repeated name all the same.
      (has(example, /^-uf$/) || (storesNoLess(gnu, reel) && restoresNoLess(gnu, reel)) || hasRename(example)),
  },
  {
    reason: 'GNU tar passes over the names after --wildcards, with -g or -G',
    covers: EVERYTHING,
    applies: (example, gnu, reel) =>
      example.kind === 'increment' && has(example, /^--wildcards$/) && storesNoLess(gnu, reel),
  },
  {
    reason: 'notices of directories that are not stored',
    covers: ['stderr'],
    applies: (example, gnu, reel) =>
      has(example, /^(?:--no-recursion|--exclude=.*|-X)$/s) &&
      agreeWithout(gnu, reel, 'stderr', /: Directory (?:is|has)/),
  },
  {
    reason: 'files below a renamed directory are not stored again',
    covers: ['stdout', 'archive'],
    applies: (example, gnu, reel) =>
      example.kind === 'increment' && hasRename(example) && isDeepStrictEqual(gnu.tree, reel.tree),
  },
  {
    reason: 'each failure is reported once, and a missing name of -g or -G again at the end',
    covers: ['stderr'],
    applies: (example, gnu, reel) => {
      const [theirs, ours] = [linesOf(gnu.stderr), linesOf(reel.stderr)];
      const subjects = new Set(ours.map((line) => line.split(': ')[1]));
      const isRepeat = (line) =>
        /: (?:Cannot stat|file name is too long)/.test(line) && subjects.has(line.split(': ')[1]);
      const mayDiffer = example.kind === 'increment' || theirs.length > ours.length;
      return (
        gnu.status === 2 &&
        mayDiffer &&
        ours.every((line) => theirs.includes(line)) &&
        theirs.every((line) => ours.includes(line) || isRepeat(line))
      );
    },
  },
  {
    reason: 'GNU tar misplaces holes when -O appends to a file',
    covers: ['stdout'],
    applies: (example) =>
      has(example, /^-O$/) && example.prepare[0].includes('-S') && example.tree.some(({ holes }) => holes),
  },
  {
    reason: 'GNU tar takes a file that it cannot remove for the directory',
    covers: ['status', 'stderr', 'tree'],
    applies: (example, gnu, reel) =>
      /Cannot mkdir: File exists/.test(reel.stderr) && !/Cannot mkdir: File exists/.test(gnu.stderr),
  },
  {
    reason: '--recursive-unlink does not empty the target itself',
    covers: ['status', 'stderr', 'tree'],
    applies: (example, gnu, reel) =>
      has(example, /^--recursive-unlink$/) &&
      reel.tree.length > gnu.tree.length &&
      (example.prepare[0].includes('.') || Object.values(example.lists).some((list) => /^\.[\0\n]/.test(list))),
  },
  {
    reason: 'GNU tar drops a name from -u for one unchanged member below it',
    covers: OUTPUT,
    applies: (example, gnu, reel) =>
      has(example, /^-uf$/) && storesNoLess(gnu, reel) && membersOf(reel).size > membersOf(gnu).size,
  },
  {
    reason: 'names too long for v7 or ustar',
    covers: OUTPUT,
    applies: (example, gnu, reel) =>
      /name is too long/.test(gnu.stderr) &&
      /name is too long/.test(reel.stderr) &&
      /link name is too long|\/: file name is too long/.test(gnu.stderr),
  },
  {
    reason: 'no warning of a long name in a continuation header',
    covers: ['stderr'],
    applies: (example, gnu, reel) =>
      agreeWithout(gnu, reel, 'stderr', /in a GNU multivolume header, truncated$|header contains truncated name$/),
  },
  {
    reason: 'the names of extended and sparse headers in posix format',
    covers: ['archive'],
    applies: (example, gnu, reel) =>
      has(example, /^posix$/) && has(example, /^(?:--transform|-S$)/) && gnu.listing === reel.listing,
  },
];
