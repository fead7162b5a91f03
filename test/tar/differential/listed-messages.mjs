// The rules of listed.mjs that concern only what is printed.
import { isDeepStrictEqual } from 'node:util';
import { agreeWithout, has, isSubset, linesOf, membersOf, NOTICE, plain, unescaped, without } from './outcomes.mjs';

export const MESSAGES = [
  {
    reason: 'names are quoted in every message',
    covers: ['stderr'],
    applies: (example, gnu, reel) =>
      unescaped(gnu.stderr) === unescaped(reel.stderr) && gnu.stderr.length < reel.stderr.length,
  },
  {
    reason: 'every failure has its reason',
    covers: ['stderr'],
    applies: (example, gnu, reel) => {
      const [theirs, ours] = [linesOf(gnu.stderr), linesOf(reel.stderr)];
      const agrees = (line, index) =>
        line === ours[index] || (line.endsWith(': Cannot open') && ours[index].startsWith(line));
      return theirs.length === ours.length && theirs.every(agrees);
    },
  },
  {
    reason: 'a hard link that lacks both its target and its directory is reported once',
    covers: ['stderr'],
    applies: (example, gnu, reel) => {
      const failures = ({ stderr }) =>
        without(stderr.replace(/(: Cannot hard link to .*): .*/g, '$1'), /: Cannot mkdir: /);
      return (
        /: Cannot hard link to .*: No such file/.test(gnu.stderr) &&
        isSubset(
          linesOf(reel.stderr).filter((line) => line.includes(': Cannot mkdir: ')),
          linesOf(gnu.stderr),
        ) &&
        isDeepStrictEqual(failures(gnu), failures(reel))
      );
    },
  },
  {
    reason: '--show-transformed-names shows the real name of a sparse file',
    covers: ['stdout'],
    applies: (example, gnu, reel) => {
      const [theirs, ours] = [linesOf(gnu.stdout), linesOf(reel.stdout)];
      const agrees = (line, index) => line === ours[index] || line.includes('/GNUSparseFile.');
      return has(example, /^--show-transformed-names$/) && theirs.length === ours.length && theirs.every(agrees);
    },
  },
  {
    reason: 'no notice of creating the directory of a member whose name ends in /.',
    covers: ['stdout'],
    applies: (example, gnu, reel) =>
      / p\/\.\/$|^p\/\.\/$| \.\/$/m.test(gnu.stdout) && agreeWithout(gnu, reel, 'stdout', /Creating directory: p$/),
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
    reason: 'no warning of a long name in a continuation header',
    covers: ['stderr', 'readBack'],
    applies: (example, gnu, reel) => {
      const warning = /in a GNU multivolume header, truncated$|header contains truncated name$/;
      const rest = (outcome) =>
        [outcome, ...outcome.readBack].map(({ status, stderr }) => [status, without(stderr, warning)]);
      return isDeepStrictEqual(rest(gnu), rest(reel));
    },
  },
];
