// Questions about a case and its outcomes, from which the rules are built.
import { isDeepStrictEqual } from 'node:util';

export const NOTICE = /: Directory (?:is|has)/;

export const unescaped = (text) =>
  text.replace(/\\(n|\\|:|377)/g, (_, escape) => ({ n: '\n', 377: '\xff' })[escape] ?? escape);

export const linesOf = (text) => text.split('\n').filter(Boolean);
export const plain = (name) => name.replace(/^(?:\.\/)+|\/$/g, '') || '.';
export const isWithin = (name, outer) => outer === '.' || name === outer || name.startsWith(`${outer}/`);
export const isSubset = (some, all) => [...some].every((item) => [...all].includes(item));
export const without = (text, pattern) => linesOf(text).filter((line) => !pattern.test(line));
export const has = ({ command }, pattern) => command.some((word) => pattern.test(word));

export const agreeWithout = (gnu, reel, aspect, pattern) =>
  isDeepStrictEqual(without(gnu[aspect], pattern), without(reel[aspect], pattern));

/** Whether the archive to extract names a directory more than once. */
export function repeatsDirectory(example) {
  const directories = example.tree.filter(({ type }) => type === 'directory');
  const stored = example.storedNames.map((name) => plain(name.replace(/^src(?:\/|$)/, '')));
  return directories.some(({ path }) => stored.filter((name) => isWithin(path, name)).length > 1);
}

/** The names in the archive, each once. */
export function membersOf({ listing }) {
  const names = listing.matchAll(/^[-a-z][-rwxsStT]{9} .* \d\d:\d\d:[\d.]+ +(.*?)(?: (?:->|link to) .*)?$/gm);
  return new Set(Array.from(names, ([, name]) => plain(name)));
}

/** The files of a described tree, by path. `linkedTo` is the first name of a file that has several. */
export function filesOf(tree) {
  const files = new Map();
  for (const line of tree) {
    const [, path, mode, owner, time, content, linkedTo] = /^([^]*?) (\d+) (\d+:\d+) (\S+) ([^]*?)(?: = ([^]*))?$/.exec(
      line,
    );
    files.set(path, { mode: parseInt(mode, 8), owner, time, content, linkedTo });
  }
  return files;
}

/** Whether `isExpected` holds for each path at which the trees differ. A file that one tree lacks is `undefined`. */
export function treesDifferOnly(gnu, reel, isExpected) {
  const theirs = filesOf(gnu.tree);
  const ours = filesOf(reel.tree);
  return [...new Set([...theirs.keys(), ...ours.keys()])].every(
    (path) => isDeepStrictEqual(theirs.get(path), ours.get(path)) || isExpected(theirs.get(path), ours.get(path), path),
  );
}

export const typeOf = (file) => file && file.mode & 0o170000;
export const isDirectory = (file) => typeOf(file) === 0o040000;
