// This folder holds the steps of extraction that `reel-tar -x` and `reel restore` share. TargetTree finds where a
// member goes, nodes.ts makes it, and attributes.ts sets its owner, mode and times. What may be replaced, and what
// a failure means, is decided by the callers: tar/extract/ and jobs/restore/.
import { constants } from 'node:fs';
import { type ByteString, printable } from '../../base/bytes';
import { errorCode, ignoring, ReelError } from '../../base/errors';
import { close, O_PATH, openAt } from '../../posix/files';
import { makeDirectory, type Place } from '../../posix/nodes';
import { lstatAt } from '../../posix/stat';

export interface TreeOptions {
  /**
   * `below` is the default. `through-links` follows symlinks, for a caller that makes none which lead outside.
   * `anywhere` also takes `..` and absolute names at their word.
   */
  reach?: 'below' | 'through-links' | 'anywhere';
  /** Told of each directory that is made on the way to a place. */
  onMade?: (path: ByteString) => void;
}

function unsafePath(path: ByteString, why: string): ReelError {
  return new ReelError('unsafe-path', `${printable(path)} ${why}`);
}

/**
 * Finds places below a directory one component at a time, never through `..` or a symlink, so that no
 * name or link in an archive can lead outside it. Absolute names count from that directory. Options loosen this.
 */
export class TargetTree {
  /** The directories down to the last place found, held open because the next is usually near. */
  private readonly openDirectories: { name: ByteString; fd: number; prefix: ByteString }[] = [];
  private lastParent: ByteString | undefined;

  private readonly stepFlags: number;
  private readonly isConfined: boolean;

  constructor(
    private readonly root: number,
    private readonly options: TreeOptions = {},
  ) {
    const { reach = 'below' } = options;
    this.stepFlags = O_PATH | constants.O_DIRECTORY | (reach === 'below' ? constants.O_NOFOLLOW : 0);
    this.isConfined = reach !== 'anywhere';
  }

  /** The place is valid until the next call. */
  placeOf(path: ByteString, parents: 'create' | 'existing'): Place {
    let end = path.length;
    // Trailing slashes and `/.` name the same place.
    while (end > 1 && (path[end - 1] === '/' || (path[end - 1] === '.' && path[end - 2] === '/'))) end--;
    const slash = path.lastIndexOf('/', end - 1);
    const name = path.slice(slash + 1, end);
    const parent = path.slice(0, slash + 1);
    if (name === '..' && this.isConfined) throw unsafePath(path, "contains '..'");
    if (parent !== this.lastParent) this.descend(path, parent, parents);
    return { directory: this.openDirectories.at(-1)?.fd ?? this.root, name: name || '.' };
  }

  private descend(path: ByteString, parent: ByteString, parents: 'create' | 'existing'): void {
    const steps = parent.split('/').filter((step) => step !== '' && step !== '.');
    if (this.isConfined && steps.includes('..')) throw unsafePath(path, "contains '..'");
    if (!this.isConfined && parent.startsWith('/')) steps.unshift('/');
    let shared = 0;
    while (shared < steps.length && this.openDirectories[shared]?.name === steps[shared]) shared++;
    this.closeBelow(shared);
    for (const name of steps.slice(shared)) {
      const place = { directory: this.openDirectories.at(-1)?.fd ?? this.root, name };
      const start = parent.startsWith('./') ? './' : '';
      const prefix = this.openDirectories.at(-1)?.prefix ?? start;
      const reached = prefix + name;
      this.openDirectories.push({
        name,
        fd: this.enter(place, path, reached, parents),
        prefix: name === '/' ? name : `${reached}/`,
      });
    }
    this.lastParent = parent;
  }

  private enter(place: Place, path: ByteString, reached: ByteString, parents: 'create' | 'existing'): number {
    try {
      return openAt(place.directory, place.name, this.stepFlags);
    } catch (error) {
      const refusesLinks = (this.stepFlags & constants.O_NOFOLLOW) !== 0;
      if (refusesLinks && errorCode(error) === 'ENOTDIR' && lstatAt(place.directory, place.name).type === 'symlink') {
        throw unsafePath(path, `lies behind the symbolic link ${printable(place.name)}`);
      }
      if (errorCode(error) !== 'ENOENT' || parents === 'existing') throw error;
      // Another process may have made it meanwhile; opening it checks what it is.
      ignoring(['EEXIST'], () => makeDirectory(place, 0o777));
      const fd = openAt(place.directory, place.name, this.stepFlags);
      this.options.onMade?.(reached);
      return fd;
    }
  }

  private closeBelow(depth: number): void {
    this.lastParent = undefined;
    for (const { fd } of this.openDirectories.splice(depth)) close(fd);
  }

  /** Closes the directories held open. Call it at the end, and after removing or renaming any directory. */
  release(): void {
    this.closeBelow(0);
  }
}
