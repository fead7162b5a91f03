// What a walk leaves out.
import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes';
import { type DirectoryEntry, readDirectory } from '../../posix/directory';
import { close, OPEN_DIRECTORY, openAt, readInto } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { fstat, type Stat } from '../../posix/stat';

export interface OpenDirectory {
  readonly fd: number;
  readonly path: ByteString;
  readonly stat: Stat;
  /**
   * Present if it was listed ahead, which shows that it may be searched and is no mount point. Such a directory is
   * opened only when `fd` is asked for.
   */
  readonly entries?: DirectoryEntry[];
}

/** `omit`: not even the directory. `empty`: the directory alone. Otherwise a test of which names to take. */
export type Admission = 'omit' | 'empty' | ((name: ByteString) => boolean);

/** `root` is the directory the walk started from. */
export type Selection = (directory: OpenDirectory, root: Stat) => Admission;

export function openDirectory({ directory, name }: Place, path: ByteString, links: 'follow' | 'refuse'): OpenDirectory {
  const fd = openAt(directory, name, OPEN_DIRECTORY | (links === 'follow' ? 0 : constants.O_NOFOLLOW));
  try {
    return { fd, path, stat: fstat(fd) };
  } catch (error) {
    close(fd);
    throw error;
  }
}

export function entriesOf(directory: OpenDirectory, admission: Admission): DirectoryEntry[] {
  if (typeof admission === 'string') return [];
  return directory.entries ?? readDirectory(directory.fd);
}

export const CACHE_TAG = 'CACHEDIR.TAG';
const CACHE_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55';

/** Some file systems would find the tag under a name in another case. */
export function mayHaveCacheTag(entries: readonly DirectoryEntry[] | undefined): boolean {
  return !entries || entries.some(({ name }) => name.length === CACHE_TAG.length && name.toUpperCase() === CACHE_TAG);
}

export function isCacheDirectory(directory: number): boolean {
  let fd: number | undefined;
  try {
    fd = openAt(directory, CACHE_TAG, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    const start = Buffer.alloc(CACHE_SIGNATURE.length);
    const count = readInto(fd, start, 0, start.length, 0);
    return start.toString('latin1', 0, count) === CACHE_SIGNATURE;
  } catch {
    // A tag that cannot be read marks nothing, so the directory is stored.
    return false;
  } finally {
    if (fd !== undefined) close(fd);
  }
}
