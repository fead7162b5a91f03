// The names of an incremental archive, in which a directory appears once however it is spelled.
import type { Root } from '../../archive/create/directory-scan';
import { type ByteString, bytesOf, compareBytes } from '../../base/bytes';
import { joinPath } from '../../base/paths';
import type { GivenName } from '../names/name-stream';
import { PathMap } from '../names/path-map';
import type { WorkingDirectory } from '../names/working-directory';

/** An absolute path with no `.` and no doubled slash. Links and `..` stay, as they do in GNU tar. */
export function plainPath(directory: WorkingDirectory | undefined, name: ByteString): ByteString {
  let path = name;
  if (!name.startsWith('/')) {
    const start = directory?.parent ? plainPath(directory.parent, directory.name) : bytesOf(process.cwd());
    path = `${start}/${name}`;
  }
  const steps = path.split('/').filter((step) => step !== '' && step !== '.');
  return `/${steps.join('/')}`;
}

/** Of several spellings of one name, GNU tar keeps the one that sorts last. */
export function withoutRepeats(given: readonly GivenName[]): GivenName[] {
  const kept = new Map<ByteString, GivenName>();
  for (const candidate of given) {
    const key = plainPath(candidate.directory, candidate.name);
    const earlier = kept.get(key);
    if (!earlier || compareBytes(candidate.name, earlier.name) > 0) kept.set(key, candidate);
  }
  return [...kept.values()];
}

/**
 * A name that lies within another keeps its `own` spelling, as in GNU tar, or takes that of the `outer` one, for a
 * snapshot that holds each tree in one piece.
 */
export function rootsOf(given: readonly GivenName[], spelling: 'own' | 'outer'): Root[] {
  const byPath = new PathMap<{ path: ByteString; outer: GivenName }>();
  for (const outer of given) {
    const path = plainPath(outer.directory, outer.name);
    byPath.set(path, { path, outer });
  }
  return given.map(({ directory, name }) => {
    const root = { base: directory.fd, path: name };
    const path = plainPath(directory, name);
    const enclosing = byPath.above(path).filter((above) => above.path !== path && above.outer.directory === directory);
    const chosen = spelling === 'own' ? enclosing.at(-1) : enclosing[0];
    if (!chosen) return root;
    const below = path.slice(chosen.path.length + 1);
    const metAs = joinPath(chosen.outer.name, below);
    if (metAs === name || below.split('/').includes('..')) return root;
    return spelling === 'own' ? { ...root, metAs } : { ...root, path: metAs };
  });
}
