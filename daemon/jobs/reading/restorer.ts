// Puts a restore on disk. A file is built under a temporary name and takes its own only once its checksums
// match. It replaces a file of that name, but a directory with anything in it goes only when told to.
import { applyAttributes, type AttributeFailure, type AttributePolicy } from '../../../archive/extract/attributes';
import { createFile, createSpecial, writeContent } from '../../../archive/extract/nodes';
import { TargetTree } from '../../../archive/extract/target-tree';
import type { Attributes, Member } from '../../../archive/format/member';
import type { TarReader } from '../../../archive/read/tar-reader';
import { isRoot } from '../../../posix/accounts';
import { type ByteString, printable } from '../../../posix/bytes';
import { readDirectory } from '../../../posix/directory';
import { errorCode, ignoring, isSystemError, ReelError } from '../../../posix/errors';
import { close, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../../posix/files';
import { reasonOf } from '../../../posix/libc';
import {
  makeDirectory,
  makeHardLink,
  type Place,
  removeEmptyDirectory,
  removeTree,
  rename,
  setMode,
  unlink,
} from '../../../posix/nodes';
import { lstatAt } from '../../../posix/stat';
import type { Pending, ReadEvent } from './consume';
import type { PlannedMember } from './plan';

export interface RestoreOptions {
  /** Remove from restored directories what the run did not have. */
  delete: boolean;
  /** Leave a file alone if its name is taken. */
  keepExisting: boolean;
  numericOwner: boolean;
}

const ATTRIBUTE_NAMES = { owner: 'owner', xattr: 'attribute', mode: 'mode', acl: 'ACL', times: 'times' };
const DRAFT = `.reel-restoring-${process.pid}`;

export class Restorer {
  private readonly tree: TargetTree;
  /** Goes to the other names of a hard-linked file while `tree` stays at the first. */
  private readonly linkTree: TargetTree;
  private readonly policy: AttributePolicy;

  constructor(
    root: number,
    private readonly options: RestoreOptions,
    private readonly emit: (event: ReadEvent) => void,
  ) {
    this.tree = new TargetTree(root);
    this.linkTree = new TargetTree(root);
    const owner = !isRoot() ? 'skip' : options.numericOwner ? 'numbers' : 'names';
    this.policy = { owner, umask: 0, times: 'both', acls: true, xattrs: () => true };
  }

  /** Runs one step for `path`. A failure is reported and gives `undefined`, unless going on is pointless. */
  private guarded<T>(path: ByteString, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      const code = errorCode(error) ?? '';
      if (code === 'ENOSPC' || code === 'EDQUOT') {
        throw new ReelError(
          'target-full',
          `no room for ${printable(path)}: ${reasonOf(error)}. Free some space, or restore fewer paths.`,
        );
      }
      if (!isSystemError(error) && code !== 'unsafe-path') throw error;
      const message =
        code === 'ENOTEMPTY' ? 'a directory with files in it is in the way; --delete removes it' : reasonOf(error);
      this.emit({ kind: 'failure', path: printable(path), message });
      return undefined;
    }
  }

  private warnOf(path: ByteString, failures: AttributeFailure[]): void {
    for (const { kind, name, error } of failures) {
      const what = kind === 'xattr' ? `attribute ${printable(name ?? '')}` : ATTRIBUTE_NAMES[kind];
      this.emit({
        kind: 'warning',
        path: printable(path),
        message: `its ${what} could not be set: ${reasonOf(error)}`,
      });
    }
  }

  /** Makes a directory writable for now. One `on-the-way` is only needed to reach something else. */
  makeDirectory(path: ByteString, role: 'wanted' | 'on-the-way'): 'made' | 'found' | undefined {
    return this.guarded(path, () => {
      const place = this.tree.placeOf(path, 'create');
      const stat = ignoring(['ENOENT'], () => lstatAt(place.directory, place.name));
      if (stat?.type === 'directory') {
        if (role === 'wanted' && !isRoot() && (stat.mode & 0o700) !== 0o700) setMode(place, stat.mode | 0o700);
        return 'found';
      }
      if (stat && (this.options.keepExisting || (role === 'on-the-way' && !this.options.delete))) {
        throw new ReelError(
          'unsafe-path',
          `a ${stat.type} is in the way of this directory; move it, or restore elsewhere`,
        );
      }
      if (stat) unlink(place);
      makeDirectory(place, 0o700);
      return 'made';
    });
  }

  private inDirectory(path: ByteString, work: (fd: number) => void): void {
    this.guarded(path, () => {
      const { directory, name } = this.tree.placeOf(path, 'existing');
      const fd = openAt(directory, name, OPEN_DIRECTORY_NOFOLLOW);
      try {
        work(fd);
      } finally {
        close(fd);
      }
    });
  }

  removeAllBut(path: ByteString, keep: (name: ByteString) => boolean): void {
    this.inDirectory(path, (directory) => {
      for (const { name } of readDirectory(directory)) if (!keep(name)) removeTree({ directory, name });
    });
  }

  finishDirectory(path: ByteString, attributes: Attributes): void {
    this.inDirectory(path, (fd) => this.warnOf(path, applyAttributes(fd, 'directory', attributes, this.policy)));
  }

  isTaken(path: ByteString): boolean {
    const found = ignoring(['ENOENT', 'ENOTDIR', 'unsafe-path'], () => {
      const { directory, name } = this.tree.placeOf(path, 'existing');
      return lstatAt(directory, name);
    });
    return found !== undefined;
  }

  readonly receive = ({ paths, torn }: PlannedMember, member: Member, reader: TarReader): Pending => {
    const [path = '', ...others] = paths;
    const draft = this.guarded(path, () => this.build(path, member, reader));
    if (!draft) {
      for (const other of others)
        this.emit({ kind: 'failure', path: printable(other), message: `it is a link to ${printable(path)}` });
      return { accept: () => 0, discard: () => {} };
    }
    return {
      discard: () => unlink(draft.place),
      accept: () => {
        // Links come first, so that they do not depend on the first name being free.
        const linked = others.filter((other) => this.guarded(other, () => this.link(draft.place, other)));
        const placed = this.guarded(path, () => this.install(draft.place, draft.name));
        this.warnOf(path, draft.failures);
        if (torn)
          this.emit({ kind: 'warning', path: printable(path), message: 'it was changing while it was backed up' });
        return linked.length + (placed ? 1 : 0);
      },
    };
  };

  private build(
    path: ByteString,
    member: Member,
    reader: TarReader,
  ): { place: Place; name: ByteString; failures: AttributeFailure[] } {
    const { directory, name } = this.tree.placeOf(path, 'create');
    const place = { directory, name: DRAFT };
    if (member.type !== 'file') {
      createSpecial(place, member, 0o600);
      return { place, name, failures: applyAttributes(place, member.type, member, this.policy) };
    }
    const fd = createFile(place, 0o600);
    try {
      try {
        writeContent(reader, member, fd);
        return { place, name, failures: applyAttributes(fd, 'file', member, this.policy) };
      } finally {
        close(fd);
      }
    } catch (error) {
      unlink(place);
      throw error;
    }
  }

  private link(existing: Place, path: ByteString): true {
    const { directory, name } = this.linkTree.placeOf(path, 'create');
    const draft = { directory, name: `${DRAFT}-link` };
    makeHardLink(draft, existing);
    return this.install(draft, name);
  }

  private install(draft: Place, name: ByteString): true {
    const place = { directory: draft.directory, name };
    try {
      if (ignoring(['EISDIR'], () => (rename(draft, place), true))) return true;
      if (this.options.delete) removeTree(place);
      else removeEmptyDirectory(place);
      rename(draft, place);
      return true;
    } catch (error) {
      unlink(draft);
      throw error;
    }
  }

  close(): void {
    this.tree.release();
    this.linkTree.release();
  }
}
