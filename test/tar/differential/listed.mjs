// The differences that docs/reel-tar.md lists. Each says which aspects it may touch, and how to recognise it.
import { isDeepStrictEqual } from 'node:util';
import {
  agreeWithout,
  isDirectory,
  isSubset,
  linesOf,
  membersOf,
  plain,
  restoresNoLess,
  storesNoLess,
  treesDifferOnly,
  without,
  withoutHeaderNames,
} from './outcomes.mjs';

const OUTPUT = ['stdout', 'stderr', 'archive'];
const EVERYTHING = [...OUTPUT, 'status', 'readBack', 'tree'];

const NOTICE = /: Directory (?:is|has)/;
const FAILED = /^tar: Exiting with failure status/;
const SET_GID = 0o2000;
const isWithin = (name, outer) => outer === '.' || name === outer || name.startsWith(`${outer}/`);
const has = ({ command }, pattern) => command.some((word) => pattern.test(word));

const unescaped = (text) =>
  text.replace(/\\(n|\\|:|377)/g, (_, escape) => ({ n: '\n', 377: '\xff' })[escape] ?? escape);

const hasRename = ({ changes }) => changes.some(({ action }) => action === 'rename');

/** GNU tar extracts reel-tar's archives with no more trouble than its own, and gets no less from them. */
const readsBackAsWell = (gnu, reel) =>
  restoresNoLess(gnu, reel) && reel.readBack.every(({ status }, index) => status <= gnu.readBack[index].status);

/** The diagnostics are the same, but for their order and number, and for the notices of directories. */
function sameProblems(gnu, reel) {
  const theirs = without(gnu.stderr, NOTICE);
  const ours = without(reel.stderr, NOTICE);
  return isSubset(theirs, ours) && isSubset(ours, theirs);
}

/** Whether the archive to extract names a directory more than once. */
function repeatsDirectory(example) {
  const directories = example.tree.filter(({ type }) => type === 'directory');
  const stored = example.storedNames.map((name) => plain(name.replace(/^src(?:\/|$)/, '')));
  return directories.some(({ path }) => stored.filter((name) => isWithin(path, name)).length > 1);
}

function namesOverlap({ names }) {
  return names.some((name, index) => names.some((other, at) => at !== index && isWithin(plain(name), plain(other))));
}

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
      has(example, /^--transform=s,\.\*\/,/) && example.tree.some(({ path }) => /\xff.*\//s.test(path)),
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
      sameProblems(gnu, reel) &&
      storesNoLess(gnu, reel) &&
      readsBackAsWell(gnu, reel),
  },
  {
    reason: 'GNU tar passes over the names after --wildcards, with -g or -G',
    covers: EVERYTHING,
    applies: (example, gnu, reel) =>
      example.kind === 'increment' &&
      example.command.findLast((word) => /^--(?:no-)?wildcards$/.test(word)) === '--wildcards' &&
      storesNoLess(gnu, reel) &&
      readsBackAsWell(gnu, reel) &&
      isSubset(without(gnu.stderr, NOTICE), linesOf(reel.stderr)),
  },
  {
    reason: 'notices of directories that are not stored',
    covers: ['stderr'],
    applies: (example, gnu, reel) => {
      const stored = membersOf(reel);
      const isOfUnstored = (line) =>
        NOTICE.test(line) && !stored.has(plain(line.split(': ')[1].replaceAll('\\:', ':')));
      const theirs = linesOf(gnu.stderr).filter((line) => !isOfUnstored(line));
      return (
        has(example, /^(?:--no-recursion|--exclude=.*|-X)$/s) &&
        isDeepStrictEqual(theirs.sort(), linesOf(reel.stderr).sort())
      );
    },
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
    reason: 'a directory that is named again keeps its mode and time',
    covers: ['tree'],
    applies: (example, gnu, reel) =>
      repeatsDirectory(example) &&
      treesDifferOnly(gnu, reel, (theirs, ours) => {
        if (!isDirectory(theirs) || !isDirectory(ours)) return false;
        const lostTime = theirs.time === 'now' && theirs.mode === ours.mode;
        return lostTime || (has(example, /^--no-overwrite-dir$/) && theirs.time === ours.time);
      }),
  },
  {
    reason: 'a read-only directory that is named again still takes its members',
    covers: ['status', 'stdout', 'stderr', 'tree'],
    applies: (example, gnu, reel) => {
      const countDenied = ({ stderr }) => linesOf(stderr).filter((line) => line.endsWith(': Permission denied')).length;
      return repeatsDirectory(example) && countDenied(gnu) > countDenied(reel) && restoresNoLess(gnu, reel);
    },
  },
  {
    reason: 'a private directory does not keep an inherited set-gid bit',
    covers: ['tree'],
    applies: (example, gnu, reel) =>
      treesDifferOnly(
        gnu,
        reel,
        (theirs, ours) =>
          isDirectory(ours) &&
          (ours.mode & 0o7077) === 0 &&
          isDeepStrictEqual(theirs, { ...ours, mode: ours.mode | SET_GID }),
      ),
  },
  {
    reason: '--keep-newer-files fails where it cannot examine the place',
    covers: ['status', 'stderr'],
    applies: (example, gnu, reel) => {
      const names = Array.from(gnu.stderr.matchAll(/^tar: (.*): Warning: Cannot stat: /gm), ([, name]) => name);
      const isOfThese = (line) =>
        FAILED.test(line) || /^tar: Current /.test(line) || names.includes(line.split(': ')[1]);
      const rest = ({ stderr }) => linesOf(stderr).filter((line) => !isOfThese(line));
      return (
        has(example, /^--keep-newer-files$/) &&
        names.length > 0 &&
        reel.status === 2 &&
        gnu.stdout === reel.stdout &&
        isDeepStrictEqual(rest(gnu), rest(reel))
      );
    },
  },
  {
    reason: 'with -g or -G, GNU tar passes over a hard link whose name it cannot free',
    covers: ['status', 'stderr'],
    applies: (example, gnu, reel) =>
      example.kind === 'replay' &&
      reel.status === 2 &&
      agreeWithout(gnu, reel, 'stderr', /: Cannot hard link to .*: File exists$|^tar: Exiting/),
  },
  {
    reason: 'GNU tar takes a file that it cannot remove for the directory',
    covers: ['status', 'stderr', 'tree'],
    applies: (example, gnu, reel) =>
      /Cannot mkdir: File exists/.test(reel.stderr) &&
      agreeWithout(gnu, reel, 'stderr', /Cannot mkdir: File exists|^tar: Exiting/) &&
      treesDifferOnly(gnu, reel, (theirs, ours) => theirs !== undefined && ours !== undefined && !isDirectory(ours)),
  },
  {
    reason: '--recursive-unlink does not empty the target itself',
    covers: ['status', 'stderr', 'tree'],
    applies: (example, gnu, reel) =>
      has(example, /^--recursive-unlink$/) &&
      reel.tree.length > gnu.tree.length &&
      restoresNoLess(gnu, reel) &&
      (example.prepare[0].includes('.') || Object.values(example.lists).some((list) => /^\.[\0\n]/.test(list))),
  },
  {
    reason: 'GNU tar drops a name from -u for one unchanged member below it',
    covers: OUTPUT,
    applies: (example, gnu, reel) =>
      has(example, /^-uf$/) &&
      storesNoLess(gnu, reel) &&
      membersOf(reel).size > membersOf(gnu).size &&
      isSubset(linesOf(gnu.stderr), linesOf(reel.stderr)),
  },
  {
    reason: 'names too long for v7 or ustar',
    covers: OUTPUT,
    applies: (example, gnu, reel) =>
      /name is too long/.test(gnu.stderr) &&
      /name is too long/.test(reel.stderr) &&
      agreeWithout(gnu, reel, 'stderr', /name is too long/) &&
      agreeWithout(gnu, reel, 'listing', /l{60}/) &&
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
      has(example, /^posix$/) &&
      has(example, /^(?:--transform|-S$)/) &&
      gnu.listing === reel.listing &&
      withoutHeaderNames(gnu.archive).equals(withoutHeaderNames(reel.archive)),
  },
];
