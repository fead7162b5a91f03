// The differences that docs/reel-tar.md lists, apart from those in workarounds.mjs. Each rule says which aspects it may
// touch, and how to recognise it. None is asked unless losses.mjs has found that reel-tar stores and restores no less.
import { isDeepStrictEqual } from 'node:util';
import { MESSAGES } from './listed-messages.mjs';
import { isAsInSource, withoutCutLinks } from './losses.mjs';
import { withoutSparseNames } from './members.mjs';
import {
  agreeWithout,
  filesOf,
  has,
  isDirectory,
  isSubset,
  isWithin,
  linesOf,
  membersOf,
  NOTICE,
  plain,
  repeatsDirectory,
  treesDifferOnly,
  unescaped,
  without,
} from './outcomes.mjs';

const OUTPUT = ['stdout', 'stderr', 'archive'];

const FAILED = /^tar: Exiting with failure status/;
const OWN_TARGET = /^tar: (.*): Cannot hard link to \xe2\x80\x98(.*)\xe2\x80\x99: No such file/gm;
const SET_UID = 0o4000;
const SET_GID = 0o2000;

/** Where the trees differ, reel-tar's is true to the source. */
const isTruer = (example, gnu, reel) =>
  treesDifferOnly(gnu, reel, (theirs, ours, path) => isAsInSource(example, path, ours));

/** The diagnostics are the same, but for their order and number, and for the notices of directories. */
function sameProblems(gnu, reel) {
  const theirs = without(gnu.stderr, NOTICE);
  const ours = without(reel.stderr, NOTICE);
  return isSubset(theirs, ours) && isSubset(ours, theirs);
}

const shortMembers = ({ listing }) => without(listing.replace(/ +/g, ' '), /l{60}/);

/** Leaves out the files that GNU tar's archive has as hard links to a name that it cut short. */
function withoutFilesForCutLinks(members, gnu) {
  const names = Array.from(gnu.listing.matchAll(/ \d\d:\d\d:\d\d (.*) link to .{100,}$/gm), ([, name]) => name);
  return members.filter((line) => !names.some((name) => line.endsWith(` ${name}`)));
}

function namesOverlap({ names }) {
  return names.some((name, index) => names.some((other, at) => at !== index && isWithin(plain(name), plain(other))));
}

export const LISTED = [
  ...MESSAGES,
  {
    reason: 'a member whose name ends in /. gets its time',
    covers: ['tree'],
    applies: (example, gnu, reel) =>
      has(example, /^--transform=s,\^,p/) &&
      treesDifferOnly(
        gnu,
        reel,
        (theirs, ours, path) =>
          path === 'work/out/p' &&
          ours?.time === filesOf(example.source).get('src').time &&
          isDeepStrictEqual(theirs, { ...ours, time: 'now' }),
      ),
  },
  {
    reason: 'names that repeat or overlap, with -g, -G or -u',
    covers: [...OUTPUT, 'readBack', 'tree'],
    applies: (example, gnu, reel) =>
      has(example, /^-(?:g|G|uf)$/) && namesOverlap(example) && sameProblems(gnu, reel) && isTruer(example, gnu, reel),
  },
  {
    reason: 'files below a renamed directory are not stored again',
    covers: ['stdout', 'archive', 'readBack', 'tree'],
    applies: (example, gnu, reel) =>
      /^T /m.test(gnu.listing) &&
      isSubset(
        linesOf(gnu.listing).filter((line) => /^[RT] /.test(line)),
        linesOf(reel.listing),
      ) &&
      isTruer(example, gnu, reel),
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
    reason: '--no-overwrite-dir leaves the mode exactly as it was',
    covers: ['tree'],
    applies: (example, gnu, reel) =>
      has(example, /^--no-overwrite-dir$/) &&
      treesDifferOnly(gnu, reel, (theirs, ours, path) => {
        const before = example.obstacles.find((node) => `${example.obstaclesIn}/${node.path}` === path);
        if (!isDirectory(theirs) || !isDirectory(ours) || before?.type !== 'directory') return false;
        return (ours.mode & 0o7777) === before.mode && isDeepStrictEqual(ours, { ...theirs, mode: ours.mode });
      }),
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
    reason: '-d finds that a sparse file has grown',
    covers: ['status', 'stdout'],
    applies: (example, gnu, reel) =>
      example.kind === 'compare' &&
      example.prepare[0].includes('-S') &&
      example.changes.some(({ action }) => action === 'append') &&
      reel.status === Math.max(gnu.status, 1) &&
      isSubset(linesOf(gnu.stdout), linesOf(reel.stdout)) &&
      agreeWithout(gnu, reel, 'stdout', /: Size differs$/),
  },
  {
    reason: '--overwrite keeps a set-uid bit',
    covers: ['tree'],
    applies: (example, gnu, reel) =>
      has(example, /^--overwrite$/) &&
      treesDifferOnly(
        gnu,
        reel,
        (theirs, ours, path) =>
          theirs !== undefined &&
          isDeepStrictEqual(ours, { ...theirs, mode: theirs.mode | SET_UID }) &&
          isAsInSource(example, path, ours),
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
      agreeWithout(gnu, reel, 'stderr', /Cannot mkdir: File exists|Cannot change mode|Cannot utime|^tar: Exiting/) &&
      treesDifferOnly(gnu, reel, (theirs, ours) => theirs !== undefined && ours !== undefined && !isDirectory(ours)),
  },
  {
    reason: 'GNU tar drops a name from -u for one unchanged member below it',
    covers: [...OUTPUT, 'status'],
    applies: (example, gnu, reel) =>
      has(example, /^-uf$/) &&
      membersOf(reel).size > membersOf(gnu).size &&
      reel.status === (reel.stderr.includes('name is too long') ? 2 : gnu.status) &&
      isSubset(linesOf(gnu.stderr), linesOf(reel.stderr)) &&
      isSubset(without(reel.stderr, /name is too long|^tar: Exiting/), linesOf(gnu.stderr)),
  },
  {
    reason: '-u compares by the name that a file would have in the archive',
    covers: OUTPUT,
    applies: (example, gnu, reel) => has(example, /^-uf$/) && has(example, /^--transform=/) && sameProblems(gnu, reel),
  },
  {
    reason: 'names too long for v7 or ustar',
    covers: OUTPUT,
    applies: (example, gnu, reel) =>
      /name is too long/.test(gnu.stderr) &&
      /name is too long/.test(reel.stderr) &&
      agreeWithout(gnu, reel, 'stderr', /name is too long/) &&
      isDeepStrictEqual(shortMembers(withoutCutLinks(gnu)), withoutFilesForCutLinks(shortMembers(reel), gnu)) &&
      /link name is too long|\/: file name is too long/.test(gnu.stderr),
  },
  {
    reason: 'the stand-in names of sparse files in posix format',
    covers: ['archive'],
    applies: (example, gnu, reel) =>
      has(example, /^posix$/) &&
      gnu.listing === reel.listing &&
      /GNUSparseFile/.test(gnu.archive.toString('latin1')) &&
      isDeepStrictEqual(withoutSparseNames(gnu.archive), withoutSparseNames(reel.archive)),
  },
  {
    reason: '-U and --backup spare a file that is a hard link to itself',
    covers: ['status', 'stdout', 'stderr', 'tree'],
    applies: (example, gnu, reel) =>
      has(example, /^(?:-U|--recursive-unlink|--backup=.*)$/) &&
      [...gnu.stderr.matchAll(OWN_TARGET)].some(([, name, target]) => unescaped(name) === unescaped(target)) &&
      reel.status <= gnu.status &&
      isSubset(linesOf(reel.stdout), linesOf(gnu.stdout)) &&
      isSubset(without(reel.stderr, /: Cannot unlink: Directory not empty$/), linesOf(gnu.stderr)),
  },
  {
    reason: '--backup does not try to move a file that is a hard link to itself',
    covers: ['status', 'stderr'],
    applies: (example, gnu, reel) =>
      has(example, /^--backup=/) &&
      new Set(example.storedNames.map(plain)).size < example.storedNames.length &&
      reel.status <= gnu.status &&
      isSubset(linesOf(reel.stderr), linesOf(gnu.stderr)) &&
      agreeWithout(gnu, reel, 'stderr', /: Cannot rename to |: Was unable to backup |^tar: Exiting/),
  },
];
