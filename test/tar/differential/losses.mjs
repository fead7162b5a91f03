// What no rule can excuse: a crash, or reel-tar storing or restoring less than GNU tar.
import { isDeepStrictEqual } from 'node:util';
import { holdsEveryMember } from './members.mjs';
import { filesOf, has, isDirectory, isWithin, membersOf, plain, typeOf, without } from './outcomes.mjs';

export const hasCrashed = ({ status, stderr }) => ![0, 1, 2].includes(status) || /^ +at .*:\d+:\d+/m.test(stderr);

// Most formats hold whole seconds.
const secondsOf = ({ time }) => (time === 'now' ? time : Math.floor(time / 1000));

function isCopyOf(file, original) {
  if (typeOf(file) !== typeOf(original)) return false;
  if (file === undefined || isDirectory(file)) return true;
  return file.content === original.content && secondsOf(file) === secondsOf(original);
}

/** Whether an extracted file, or the lack of one, is true to the tree that was stored. */
export function isAsInSource(example, path, file) {
  // Only an incremental archive says that a file has gone.
  if (file === undefined && !['increment', 'replay'].includes(example.kind)) return false;
  const source = filesOf(example.source);
  if (has(example, /^--(?:transform|strip)/)) return [...source.values()].some((original) => isCopyOf(file, original));
  const name = path.replace(/^(?:work\/out|unpacked)(?:\/src(?=\/|$))?/, 'src');
  return isCopyOf(file, source.get(name));
}

/**
 * Each file of GNU tar's tree is in reel-tar's too, unless reel-tar's has there what the source has. Of a file that GNU
 * tar did not restore, only the content must agree.
 */
function holdsNoLess(example, theirs, ours) {
  const files = filesOf(ours);
  return [...filesOf(theirs)].every(([path, wanted]) => {
    const file = files.get(path);
    const wasMadeOnTheWay = wanted.time === 'now' && file === undefined;
    if (isDirectory(wanted) && (isDirectory(file) || wasMadeOnTheWay)) return true;
    const isSameOldFile = file?.content === wanted.content && !isAsInSource(example, path, wanted);
    if (isSameOldFile && typeOf(file) === typeOf(wanted)) return true;
    return (
      isDeepStrictEqual({ ...file, linkedTo: '' }, { ...wanted, linkedTo: '' }) || isAsInSource(example, path, file)
    );
  });
}

/** Names that are one file in GNU tar's tree are one file in reel-tar's. */
function keepsLinks(gnu, reel) {
  const files = filesOf(reel.tree);
  const firstName = (path) => files.get(path).linkedTo ?? path;
  return [...filesOf(gnu.tree)].every(
    ([path, { linkedTo }]) => !files.has(path) || !files.has(linkedTo) || firstName(path) === firstName(linkedTo),
  );
}

/** GNU tar says that it has not dumped a link whose target is too long for v7 or ustar, and stores it cut short. */
export function withoutCutLinks(gnu) {
  if (!gnu.stderr.includes('link name is too long')) return gnu;
  const cut = Array.from(gnu.listing.matchAll(/ \d\d:\d\d:\d\d (.*) -> .{100,}$/gm), ([, name]) => name);
  const listing = without(gnu.listing, / (?:->|link to) .{100,}$/).filter(
    (line) => !cut.some((name) => line.endsWith(` link to ${name}`)),
  );
  const unpacked = gnu.unpacked.filter((line) => !/ 120777 \S+ \S+ .{100}(?: = |$)/.test(line));
  return { ...gnu, listing: listing.join('\n'), unpacked };
}

/** The members of GNU tar's archive that reel-tar's lacks, except those that a rename in reel-tar's brings along. */
function unstoredMembers(gnu, reel) {
  const stored = membersOf(reel);
  const renamed = Array.from(reel.listing.matchAll(/^T (.*)$/gm), ([, name]) => plain(name));
  return [...membersOf(gnu)].filter((name) => !stored.has(name) && !renamed.some((to) => isWithin(name, to)));
}

/** The outcomes have their `listing`, and their archives `unpacked`. */
export function losesNothing(example, outcome, reel) {
  const gnu = withoutCutLinks(outcome);
  const isReadBack = example.readBack.length > 0;
  const storesAll = gnu.archive && reel.archive && holdsEveryMember(reel.archive, gnu.archive);
  return (
    unstoredMembers(gnu, reel).length === 0 &&
    holdsNoLess(example, gnu.tree, reel.tree) &&
    keepsLinks(gnu, reel) &&
    (isReadBack || storesAll || holdsNoLess(example, gnu.unpacked, reel.unpacked)) &&
    reel.readBack.every(({ status }, index) => status <= gnu.readBack[index].status)
  );
}
