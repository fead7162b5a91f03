// Finds the place in the target for each path of a run, and turns a failure there into a report about that path alone.
import type { AttributeFailure } from '../../archive/extract/attributes';
import { TargetTree } from '../../archive/extract/target-tree';
import { type ByteString, printable } from '../../base/bytes';
import { errorCode, isSystemError, ReelError } from '../../base/errors';
import { close, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import type { Place } from '../../posix/nodes';
import { splitPath, stepsTo } from '../../base/paths';
import { lstatAt, probeAt, type Stat } from '../../posix/stat';
import type { SourceRecord } from '../../snapshot/directory-state';
import { CaseFolding } from './case-folding';
import type { ReadEvent } from '../reading/consume';
import { SourceLinks } from './source-links';

const ATTRIBUTE_NAMES = { owner: 'owner', xattr: 'attribute', mode: 'mode', acl: 'ACL', times: 'times' };

/** A reason not to write at one path. */
export const refusal = (why: string): ReelError => new ReelError('unsafe-path', why);

export const concernsOnePath = (error: unknown): boolean => isSystemError(error) || errorCode(error) === 'unsafe-path';

function explain(error: unknown): string {
  const code = errorCode(error);
  if (code === 'ENOTEMPTY') return 'a directory with files in it is in the way; move it, or use --delete';
  if (code === 'ENOSPC' || code === 'EDQUOT') return `${reasonOf(error)}. Free some space, and restore it again`;
  return reasonOf(error);
}

export class RestoreTarget {
  readonly links: SourceLinks;
  readonly folding = new CaseFolding();
  private readonly tree: TargetTree;
  /** Directories whose name is another's here. Nothing may be put below them. */
  private readonly folded = new Set<ByteString>();

  constructor(
    root: number,
    sources: { record: SourceRecord | undefined; roots: readonly ByteString[] },
    private readonly emit: (event: ReadEvent) => void,
  ) {
    this.tree = new TargetTree(root);
    this.links = new SourceLinks(this.tree, sources.record, sources.roots);
  }

  /** The place is valid until the next path is looked up. */
  placeOf(path: ByteString, parents: 'create' | 'existing'): Place {
    const folded = this.folded.size > 0 ? stepsTo(path).find((step) => this.folded.has(step)) : undefined;
    if (folded) throw refusal(`the name of ${printable(folded)} differs only in case from another here`);
    return this.tree.placeOf(this.links.redirect(path), parents);
  }

  /** What is at a place that is about to be written. Refuses a name that the file system takes for another. */
  occupantOf(place: Place, path: ByteString, type: 'file' | 'directory'): Stat | undefined {
    const stat = probeAt(place.directory, place.name);
    if (!stat || !this.folding.isOtherName(place, splitPath(path).parent)) return stat;
    if (type === 'directory') this.folded.add(path);
    throw refusal('its name differs only in case from another here, which it would overwrite. Restore it elsewhere');
  }

  /** `undefined` also where the path cannot be reached: writing there fails too, and reports why. */
  statOf(path: ByteString): Stat | undefined {
    try {
      const { directory, name } = this.placeOf(path, 'existing');
      return lstatAt(directory, name);
    } catch (error) {
      if (!concernsOnePath(error)) throw error;
      return undefined;
    }
  }

  inDirectory(path: ByteString, work: (fd: number) => void): void {
    this.guarded(path, () => {
      const { directory, name } = this.placeOf(path, 'existing');
      const fd = openAt(directory, name, OPEN_DIRECTORY_NOFOLLOW);
      try {
        work(fd);
      } finally {
        close(fd);
      }
    });
  }

  /** Runs one step for `path`. A failure is reported and gives `undefined`. */
  guarded<T>(path: ByteString, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!concernsOnePath(error)) throw error;
      this.report('failure', path, explain(error));
      return undefined;
    }
  }

  report(kind: 'failure' | 'warning' | 'notice', path: ByteString, message: string): void {
    this.emit({ kind, path: printable(path), message });
  }

  warnOf(path: ByteString, failures: readonly AttributeFailure[]): void {
    for (const { kind, name, error } of failures) {
      const what = kind === 'xattr' && name !== undefined ? `attribute ${printable(name)}` : ATTRIBUTE_NAMES[kind];
      this.report('warning', path, `its ${what} could not be set: ${reasonOf(error)}`);
    }
  }

  /** Lets go of the directories that are held open. Call it at the end, and after removing a directory. */
  release(): void {
    this.tree.release();
  }
}
