// Puts a restore on disk. A file is built under a temporary name and takes its own only once its checksums
// match. It replaces a file of that name, but never a directory with anything in it: that is for remover.ts.
import { constants } from 'node:fs';
import { applyAttributes, type AttributePolicy } from '../../archive/extract/attributes';
import type { ContentSource } from '../../archive/extract/nodes';
import type { Attributes, Member } from '../../archive/format/member';
import { isRoot } from '../../posix/accounts';
import { type ByteString, printable } from '../../base/bytes';
import { isSystemError } from '../../base/errors';
import { FILE_FLAG, LOCKING_FLAGS, setFileFlags } from '../../posix/file-flags';
import { close, O_PATH, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { makeDirectory, type Place, setMode, unlink } from '../../posix/nodes';
import { splitPath } from '../../base/paths';
import { fstat, type Stat } from '../../posix/stat';
import type { OwnFiles } from '../own-files';
import type { Pending, ReadTotals } from '../reading/consume';
import { Draft } from './draft';
import { RestoreHelpers } from './helpers';
import type { PlannedMember } from '../reading/plan';
import { concernsOnePath, refusal, type RestoreTarget } from './restore-target';

export interface RestoreOptions {
  /** Remove from restored directories what the run is known not to have had. */
  delete: boolean;
  /** Leave a file alone if its name is taken. */
  keepExisting: boolean;
  numericOwner: boolean;
}

/** A directory that is `on-the-way` is only needed to reach something else. */
export type Role = 'wanted' | 'on-the-way';

interface NamedDraft {
  path: ByteString;
  draft: Draft;
}

const NOTHING_PENDING: Pending = { accept: () => 0, discard: () => {} };

function withOpen(place: Place, work: (fd: number) => void): void {
  const fd = openAt(place.directory, place.name, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    work(fd);
  } finally {
    close(fd);
  }
}

/** Root may lift the lock of a file or directory that the run is going to lock again. Any other lock stands. */
function mayUnlock(found: Stat, restored: Attributes | undefined): boolean {
  const locks = found.flags & LOCKING_FLAGS;
  return locks !== 0 && isRoot() && restored?.flags !== undefined && (restored.flags & locks) === locks;
}

export class RunRestorer {
  /** Files that counted as restored when they were handed to helpers, and then could not be written. */
  readonly uncounted: ReadTotals = { files: 0, bytes: 0 };
  private readonly policy: AttributePolicy;
  private readonly helpers: RestoreHelpers;
  /** The directory of the last draft. */
  private parent: { path: ByteString; stat: Stat } | undefined;

  constructor(
    private readonly target: RestoreTarget,
    private readonly own: OwnFiles,
    options: RestoreOptions,
  ) {
    const ownerForRoot = options.numericOwner ? 'numbers' : 'names';
    const owner = isRoot() ? ownerForRoot : 'skip';
    this.policy = { owner, umask: 0, times: 'both', acls: true, xattrs: () => true };
    this.helpers = new RestoreHelpers({
      policy: this.policy,
      openParentOf: (path) => this.openForHelpers(path),
      redoFile: (path, member, content) => {
        if (this.receiveHere({ paths: [path], torn: false }, member, content).accept() > 0) return;
        this.uncounted.files++;
        this.uncounted.bytes += member.size;
      },
    });
  }

  /** Waits for the helpers. Call it after the last file, and after the last directory. */
  settle(): void {
    this.helpers.settle();
  }

  /** One that is given `attributes` will be finished with them, so it is made writable for now. */
  makeDirectory(
    path: ByteString,
    { mayReplace, attributes }: { mayReplace: boolean; attributes: Attributes | undefined },
  ): 'made' | 'found' | undefined {
    return this.target.guarded(path, () => {
      const place = this.target.placeOf(path, 'create');
      this.helpers.noteWork();
      if (this.target.folding.tryToMake(place, path)) return 'made';
      const stat = this.target.occupantOf(place, path, 'directory');
      if (stat?.type === 'directory') {
        if (mayUnlock(stat, attributes)) withOpen(place, (fd) => setFileFlags(fd, stat.flags & ~LOCKING_FLAGS));
        const isOwnAndClosed = !isRoot() && stat.uid === process.geteuid?.() && (stat.mode & 0o700) !== 0o700;
        if (attributes && isOwnAndClosed) setMode(place, stat.mode | 0o700);
        return 'found';
      }
      if (stat?.type === 'symlink' && this.target.links.mayBeLink(path)) {
        throw refusal('this link is not known to lead where it did for the backup; move it, or restore elsewhere');
      }
      if (stat && (!mayReplace || this.own.includes(stat))) {
        throw refusal(`a ${stat.type} is in the way of this directory; move it, or restore elsewhere`);
      }
      if (stat) unlink(place);
      makeDirectory(place, 0o700);
      this.target.folding.noteMade(path);
      return 'made';
    });
  }

  /** Children come first, since their parent may be closed to its owner afterwards. */
  finishDirectory(path: ByteString, attributes: Attributes): void {
    this.target.guarded(path, () => {
      const { directory, name } = this.target.placeOf(path, 'existing');
      const fd = openAt(directory, name, OPEN_DIRECTORY_NOFOLLOW);
      const finish = (): void => {
        this.target.warnOf(path, applyAttributes(fd, 'directory', attributes, this.policy));
        this.restoreFlags({ directory: fd, name: '.' }, path, attributes);
      };
      if (this.helpers.finishDirectory(fd, attributes, finish)) return;
      try {
        finish();
      } finally {
        close(fd);
      }
    });
  }

  /** The last step, since an immutable file can no longer be named, linked or changed. */
  private restoreFlags(place: Place, path: ByteString, { flags }: Attributes): void {
    if (!flags || !isRoot()) return;
    try {
      withOpen(place, (fd) => setFileFlags(fd, flags));
    } catch (error) {
      if (!isSystemError(error)) throw error;
      this.target.report('warning', path, `its flags could not be set: ${reasonOf(error)}`);
    }
  }

  readonly receive = (planned: PlannedMember, member: Member, reader: ContentSource): Pending => {
    const [path] = planned.paths;
    const isPlain = path !== undefined && planned.paths.length === 1 && !planned.torn && !planned.isStream;
    const handOver = isPlain ? this.helpers.receive(path, member, reader) : undefined;
    if (!handOver) return this.receiveHere(planned, member, reader);
    return {
      discard: () => {},
      accept: () => {
        handOver();
        return 1;
      },
    };
  };

  private openForHelpers(path: ByteString): number | undefined {
    try {
      const { directory } = this.target.placeOf(path, 'create');
      const stat = fstat(directory);
      if (stat.flags !== 0 || this.own.includes(stat)) return undefined;
      return openAt(directory, '.', O_PATH | constants.O_DIRECTORY);
    } catch (error) {
      // The ordinary way meets it again, and reports it.
      if (concernsOnePath(error)) return undefined;
      throw error;
    }
  }

  private receiveHere(
    { paths, torn }: Pick<PlannedMember, 'paths' | 'torn'>,
    member: Member,
    reader: ContentSource,
  ): Pending {
    const names = [...paths];
    let first: NamedDraft | undefined;
    // Any name of a hard-linked file can take the content, so one that cannot be written costs only itself.
    for (let path = names.shift(); path !== undefined; path = names.shift()) {
      first = this.startDraft(path, member, (draft) => draft.create());
      if (first) break;
    }
    if (!first) return NOTHING_PENDING;
    const filled = first;
    if (!this.advance(filled, (draft) => draft.fill(reader, this.policy))) {
      for (const name of names) this.target.report('failure', name, `it is a link to ${printable(filled.path)}`);
      return NOTHING_PENDING;
    }
    return {
      discard: () => this.end(filled),
      accept: () => {
        if (torn) this.target.report('warning', filled.path, 'it was changing while it was backed up');
        return this.installAll(filled, names, member);
      },
    };
  }

  private startDraft(path: ByteString, member: Member, start: (draft: Draft) => void): NamedDraft | undefined {
    const draft = this.target.guarded(path, () => {
      const place = this.target.placeOf(path, 'create');
      const { parent } = splitPath(path);
      if (this.parent?.path !== parent) this.parent = { path: parent, stat: fstat(place.directory) };
      const { stat } = this.parent;
      if (this.own.writes(stat, place.name)) throw refusal('reel is using this place itself; restore it elsewhere');
      // A draft there could be neither renamed nor removed.
      if (stat.flags & FILE_FLAG.append) throw refusal('its directory is append-only; lift that with chattr -a');
      return new Draft(place.directory, member);
    });
    if (!draft) return undefined;
    const named = { path, draft };
    return this.advance(named, start) ? named : undefined;
  }

  /** Takes one step with a draft, which is ended if that fails. */
  private advance(named: NamedDraft, step: (draft: Draft) => void): boolean {
    let isDone = false;
    try {
      this.target.guarded(named.path, () => {
        step(named.draft);
        isDone = true;
      });
    } finally {
      if (!isDone) this.end(named);
    }
    return isDone;
  }

  private end({ path, draft }: NamedDraft): void {
    try {
      draft.close();
    } catch (error) {
      if (!isSystemError(error)) throw error;
      this.target.report('warning', path, `a temporary file may be left beside it: ${reasonOf(error)}`);
    }
  }

  /** Returns how many names were restored. Those with the content keep their temporary names until all are linked. */
  private installAll(first: NamedDraft, otherNames: ByteString[], member: Member): number {
    const originals = [first];
    const installed: ByteString[] = [];
    for (const path of otherNames) {
      let isLinked = false;
      const other = this.startDraft(path, member, (draft) => {
        isLinked = originals.some((original) => draft.linkTo(original.draft));
        if (isLinked) return;
        draft.create();
        draft.fill(first.draft, this.policy);
        this.target.report('notice', path, `is a copy, since it cannot be linked to ${printable(first.path)} here`);
      });
      if (!other) continue;
      if (!isLinked) originals.push(other);
      else if (this.install(other, member)) installed.push(path);
    }
    for (const original of originals) {
      if (this.install(original, member)) installed.push(original.path);
    }
    if (!member.flags || member.type !== 'file') return installed.length;
    for (const path of installed) {
      this.target.guarded(path, () => this.restoreFlags(this.target.placeOf(path, 'existing'), path, member));
    }
    return installed.length;
  }

  private install(named: NamedDraft, member: Member): boolean {
    const { path } = named;
    const isInstalled = this.advance(named, (draft) => {
      const place = { directory: draft.directory, name: splitPath(path).name };
      // A helper may take a name that differs only in case, between a look and a renaming.
      if (this.helpers.isActive && draft.installIfFree(place.name)) return;
      const found = this.target.occupantOf(place, path, 'file');
      if (found?.type === 'directory' && this.own.includes(found)) throw refusal("reel's own folder is in the way");
      if (found?.type !== 'file' || !mayUnlock(found, member)) return draft.install(place.name);
      withOpen(place, (replaced) => {
        setFileFlags(replaced, found.flags & ~LOCKING_FLAGS);
        try {
          draft.install(place.name);
        } finally {
          // It may still be there, under this name or another.
          setFileFlags(replaced, found.flags);
        }
      });
    });
    if (!isInstalled) return false;
    this.target.warnOf(path, named.draft.failures);
    this.end(named);
    return true;
  }
}
