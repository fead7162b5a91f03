// Questions about the outcomes of a case, from which listed.mjs builds its rules.
import { Buffer } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';

const BLOCK = 512;

export const linesOf = (text) => text.split('\n').filter(Boolean);
export const plain = (name) => name.replace(/^(?:\.\/)+|\/$/g, '') || '.';
export const isSubset = (some, all) => [...some].every((item) => [...all].includes(item));
export const without = (text, pattern) => linesOf(text).filter((line) => !pattern.test(line));

export const agreeWithout = (gnu, reel, aspect, pattern) =>
  isDeepStrictEqual(without(gnu[aspect], pattern), without(reel[aspect], pattern));

/** The names in the archive, each once. */
export function membersOf({ listing }) {
  const names = listing.matchAll(/^[-a-z][-rwxsStT]{9} .* \d\d:\d\d:[\d.]+ +(.*?)(?: (?:->|link to) .*)?$/gm);
  return new Set(Array.from(names, ([, name]) => plain(name)));
}

export const storesNoLess = (gnu, reel) => isSubset(membersOf(gnu), membersOf(reel));

/** The extracted files, by path. */
function filesOf({ tree }) {
  const files = new Map();
  for (const line of tree) {
    const [, path, mode, owner, time, detail] = /^([^]*?) (\d+) (\d+:\d+) (\S+) ([^]*)$/.exec(line);
    files.set(path, { mode: parseInt(mode, 8), owner, time, detail });
  }
  return files;
}

export const restoresNoLess = (gnu, reel) => isSubset(filesOf(gnu).keys(), [...filesOf(reel).keys()]);

/** Whether `isExpected` holds for each path at which the trees differ. A file that one tree lacks is `undefined`. */
export function treesDifferOnly(gnu, reel, isExpected) {
  const theirs = filesOf(gnu);
  const ours = filesOf(reel);
  return [...new Set([...theirs.keys(), ...ours.keys()])].every(
    (path) => isDeepStrictEqual(theirs.get(path), ours.get(path)) || isExpected(theirs.get(path), ours.get(path), path),
  );
}

export const isDirectory = (file) => file !== undefined && (file.mode & 0o170000) === 0o040000;

/** A posix archive without the names and checksums of its extended headers, and of the headers of its sparse files. */
export function withoutHeaderNames(archive) {
  const copy = Buffer.from(archive);
  let isSparse = false;
  for (let at = 0; at < copy.length; at += BLOCK) {
    if (copy.toString('latin1', at + 257, at + 263) !== 'ustar\0') continue;
    const isExtended = copy.toString('latin1', at + 156, at + 157) === 'x';
    if (isExtended || isSparse) {
      copy.fill(0, at, at + 100);
      copy.fill(0, at + 148, at + 156);
    }
    isSparse = isExtended && copy.subarray(at + BLOCK, at + 2 * BLOCK).includes('GNU.sparse.');
  }
  return copy;
}
