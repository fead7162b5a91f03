// How an archive is made. A walk chooses the files: walk.ts for a plain archive, incremental.ts for one that holds
// what has changed. The Archiver turns each file into a member, and the TarWriter puts its bytes into the ring.
// All of this is synchronous, on one thread; read-ahead.ts has other threads read small files before their turn.
import { aclToText } from '../format/acl-text';
import { groupName, userName } from '../../posix/accounts';
import { ACCESS_ACL, DEFAULT_ACL } from '../../posix/acl';
import type { ByteString } from '../../base/bytes';
import { errorCode, errorMessage, ignoring } from '../../base/errors';
import { close } from '../../posix/files';
import { type NodeRef, type Place, readLink, setTimes } from '../../posix/nodes';
import { fileKey, type FileType, fstat, isUnchangedSince, lstatAt, type Stat, statAt } from '../../posix/stat';
import { compareTimes, type Timestamp } from '../../base/time';
import { readXattrs, type Xattr } from '../../posix/xattr';
import type { Member, MemberType, Placement } from '../format/member';
import { findExtents, mayHaveHoles } from './extents';
import { openSource, type SourceAccess } from './open-source';
import type { ProblemReporter } from './problem';
import { type FileRequest, ReadAhead } from './read-ahead';
import type { PrefetchedFile } from './read-ahead-slot';
import type { TarWriter } from './tar-writer';

export interface ArchiverOptions extends SourceAccess {
  /** The member name for a path on disk, without a directory's trailing slash. */
  nameOf: (path: ByteString) => ByteString;
  /** The name by which later hard links refer to a path; by default its member name. */
  linkNameOf?: (path: ByteString) => ByteString;
  report: ProblemReporter;
  /** May turn down anything but a directory. */
  admit?: (path: ByteString, stat: Stat) => boolean;
  /** May turn down a hard link to an earlier member. The file is then stored in full. */
  admitLink?: (target: ByteString) => boolean;
  onStored?: (path: ByteString, stored: Stored) => void;
  sparse?: boolean;
  /** By default the file system is asked. */
  findExtents?: typeof findExtents;
  acls?: boolean;
  /** Which extended attributes to keep; none by default. */
  xattrs?: (name: ByteString) => boolean;
  /** Keep the immutable, append-only and no-dump flags. */
  flags?: boolean;
  /** Store each name of a hard-linked file in full. */
  hardDereference?: boolean;
  /** Store a file that is reached twice as a hard link the second time, even if it has only one name. */
  linksRepeats?: boolean;
  /** Small files may be read ahead, by other threads, before `admit` has seen them. */
  readsAhead?: boolean;
  /** May change a member just before it is written. */
  edit?: (member: Member, path: ByteString) => void;
}

export interface Stored {
  readonly member: Member;
  readonly placement: Placement;
  /** As it was when reading began. */
  readonly stat: Stat;
  /** When that was, in milliseconds. */
  readonly readAt: number;
  /** `torn`: it changed while it was read. `short`: part of it could not be read, and is zeros. */
  readonly outcome: 'whole' | 'torn' | 'short';
  /** Its extended attributes or ACLs could not be read. */
  readonly lacksAttributes?: boolean;
}

/** The first stored name of a file with several. */
export interface LinkTarget {
  readonly name: ByteString;
  readonly size: number;
  readonly mtime: Timestamp;
  readonly ctime: Timestamp;
  readonly outcome: Stored['outcome'];
  unseenLinks: number;
}

/** Turns files on disk into members. Problems are reported and give `undefined`; only the ring's errors throw. */
export class Archiver {
  readonly linkTargets = new Map<string, LinkTarget>();
  readonly readAhead: ReadAhead | undefined;

  constructor(
    private readonly writer: TarWriter,
    readonly options: ArchiverOptions,
  ) {
    const readsXattrs = Boolean(options.acls || options.xattrs);
    if (options.readsAhead && options.preserveAtime !== 'replace')
      this.readAhead = new ReadAhead({ ...options, readsXattrs });
  }

  statOf({ directory, name }: Place, path: ByteString): Stat | undefined {
    try {
      return this.options.dereference ? statAt(directory, name) : lstatAt(directory, name);
    } catch (error) {
      this.options.report({ kind: 'unreadable', action: 'stat', path, error });
      return undefined;
    }
  }

  /** Stores anything but a directory. `expected` is the type its directory entry gave, which saves a stat. */
  storeFile(place: Place, path: ByteString, expected: FileType): Stored | undefined {
    const stored = this.storeNode(place, path, expected);
    if (stored) this.options.onStored?.(path, stored);
    return stored;
  }

  /** Runs `step` after those before it, with helpers at work on its request meanwhile. End with `finishSteps`. */
  schedule(request: FileRequest | undefined, step: () => void): void {
    if (this.readAhead) this.readAhead.schedule(request, step);
    else step();
  }

  finishSteps(): void {
    this.readAhead?.drain();
  }

  /**
   * Within a step, stores the file at `position` among the names of its request. If no helper has read it, `locate`
   * says where it is, or that it is out of reach.
   */
  storeRequested(
    position: number,
    path: ByteString,
    expected: FileType,
    locate: () => Place | undefined,
  ): Stored | undefined {
    const prefetched = this.readAhead?.fileAt(position);
    let stored: Stored | undefined;
    if (prefetched && !(this.options.sparse && prefetched.stat.type === 'file' && mayHaveHoles(prefetched.stat))) {
      stored = this.storePrefetched(prefetched, path);
    } else {
      const place = locate();
      stored = place && this.storeNode(place, path, expected);
    }
    if (!stored) return undefined;
    this.readAhead?.noteSize(stored.member.size);
    this.options.onStored?.(path, stored);
    return stored;
  }

  storeDirectory(member: Member, path: ByteString, stat: Stat): void {
    const placement = this.begin(member, path);
    if (placement) this.options.onStored?.(path, { member, placement, stat, readAt: Date.now(), outcome: 'whole' });
  }

  private storeNode(place: Place, path: ByteString, expected: FileType): Stored | undefined {
    if (expected === 'file') return this.storeRegular(place, path);
    const stat = this.statOf(place, path);
    if (!stat) return undefined;
    if (stat.type === 'file') return this.storeRegular(place, path);
    if (stat.type === 'socket' || stat.type === 'unknown' || stat.type === 'directory') {
      this.options.report({ kind: stat.type === 'directory' ? 'changed' : 'socket', path });
      return undefined;
    }
    if (this.options.admit?.(path, stat) === false) return undefined;
    const target = this.linkTargetOf(stat);
    if (target) return this.storeLink(target, path, stat);
    const member = this.memberFor(path, stat, stat.type);
    const lacksAttributes = !this.readAttributes(place, path, member);
    try {
      if (stat.type === 'symlink') member.linkName = readLink(place);
    } catch (error) {
      this.options.report({ kind: 'unreadable', action: 'readlink', path, error });
      return undefined;
    }
    const placement = this.begin(member, path);
    if (!placement) return undefined;
    return this.rememberForLinks(path, {
      member,
      placement,
      stat,
      readAt: Date.now(),
      outcome: 'whole',
      lacksAttributes,
    });
  }

  /** Takes the open directory, or the attributes that a helper has read; neither if it could not be opened. */
  describeDirectory(source: NodeRef | Xattr[] | undefined, path: ByteString, stat: Stat): Member {
    const member = this.memberFor(path, stat, 'directory');
    if (Array.isArray(source)) this.addXattrs(member, source);
    else if (source !== undefined) this.readAttributes(source, path, member);
    if (!member.name.endsWith('/')) member.name += '/';
    return member;
  }

  /** Writes the headers of a described member. */
  begin(member: Member, path: ByteString): Placement | undefined {
    this.options.edit?.(member, path);
    try {
      return this.writer.begin(member);
    } catch (error) {
      if (errorCode(error) !== 'unrepresentable') throw error;
      this.options.report({ kind: 'unrepresentable', path, reason: errorMessage(error) });
      return undefined;
    }
  }

  private storeRegular(place: Place, path: ByteString): Stored | undefined {
    let fd = -1;
    let stat: Stat;
    try {
      fd = openSource(place, this.options);
      stat = fstat(fd);
    } catch (error) {
      if (fd >= 0) close(fd);
      const unopened = this.statOf(place, path);
      if (unopened && this.options.admit?.(path, unopened) !== false)
        this.options.report({ kind: 'unreadable', action: 'open', path, error });
      return undefined;
    }
    try {
      if (stat.type === 'file') {
        if (this.options.admit?.(path, stat) === false) return undefined;
        const target = this.linkTargetOf(stat);
        return target ? this.storeLink(target, path, stat) : this.storeOpenFile(fd, path, stat);
      }
      this.options.report({ kind: 'changed', path });
      return undefined;
    } finally {
      close(fd);
    }
  }

  private storePrefetched({ stat, readAt, content, xattrs }: PrefetchedFile, path: ByteString): Stored | undefined {
    if (this.options.admit?.(path, stat) === false) return undefined;
    const target = this.linkTargetOf(stat);
    if (target) return this.storeLink(target, path, stat);
    const isFile = stat.type === 'file';
    const member = this.memberFor(path, stat, isFile ? 'file' : 'symlink');
    if (!isFile) member.linkName = Buffer.from(content).toString('latin1');
    if (xattrs) this.addXattrs(member, xattrs);
    const placement = this.begin(member, path);
    if (!placement) return undefined;
    if (isFile) this.writer.writeContent(content);
    return this.rememberForLinks(path, { member, placement, stat, readAt, outcome: 'whole' });
  }

  private storeOpenFile(fd: number, path: ByteString, stat: Stat): Stored | undefined {
    const { report, sparse, preserveAtime } = this.options;
    const readAt = Date.now();
    const member = this.memberFor(path, stat, 'file');
    const lacksAttributes = !this.readAttributes(fd, path, member);
    const extentsOf = this.options.findExtents ?? findExtents;
    if (sparse && mayHaveHoles(stat)) member.extents = extentsOf(fd, stat.size);
    const placement = this.begin(member, path);
    if (!placement) return undefined;

    const shortfall = this.writer.copyContent(fd, member);
    let outcome: Stored['outcome'] = 'whole';
    if (shortfall) {
      const { offset, missing, error } = shortfall;
      report(error ? { kind: 'read-error', path, offset, error } : { kind: 'shrank', path, missing });
      outcome = 'short';
    } else if (!isStillUnchanged(fd, stat)) {
      report({ kind: 'changed', path });
      outcome = 'torn';
    }
    // Only its owner can put the access time back, and the archive is right either way.
    if (preserveAtime === 'replace') ignoring(['EPERM', 'EROFS', 'EACCES'], () => setTimes(fd, { atime: stat.atime }));
    return this.rememberForLinks(path, { member, placement, stat, readAt, outcome, lacksAttributes });
  }

  private linkTargetOf(stat: Stat): LinkTarget | undefined {
    if (this.linkTargets.size === 0) return undefined;
    const target = this.linkTargets.get(fileKey(stat));
    // The inode number may have passed to another file since.
    if (target?.size !== stat.size || compareTimes(target.mtime, stat.mtime) !== 0) return undefined;
    return this.options.admitLink?.(target.name) === false ? undefined : target;
  }

  private storeLink(target: LinkTarget, path: ByteString, stat: Stat): Stored | undefined {
    const member = this.memberFor(path, stat, 'hardlink');
    member.linkName = target.name;
    const placement = this.begin(member, path);
    target.unseenLinks--;
    const hasChanged = compareTimes(target.ctime, stat.ctime) !== 0;
    const outcome = target.outcome === 'whole' && hasChanged ? 'torn' : target.outcome;
    return placement && { member, placement, stat, readAt: Date.now(), outcome };
  }

  private rememberForLinks(path: ByteString, stored: Stored): Stored {
    const { stat, member, outcome } = stored;
    const { linksRepeats, hardDereference, linkNameOf } = this.options;
    if ((stat.links > 1 || linksRepeats) && !hardDereference) {
      const { size, mtime, ctime } = stat;
      this.linkTargets.set(fileKey(stat), {
        name: linkNameOf?.(path) ?? member.name,
        size,
        mtime,
        ctime,
        outcome,
        unseenLinks: stat.links - 1,
      });
    }
    return stored;
  }

  private memberFor(path: ByteString, stat: Stat, type: MemberType): Member {
    return {
      name: this.options.nameOf(path),
      type,
      size: type === 'file' ? stat.size : 0,
      mode: stat.mode,
      uid: stat.uid,
      gid: stat.gid,
      uname: userName(stat.uid),
      gname: groupName(stat.gid),
      mtime: stat.mtime,
      atime: stat.atime,
      ctime: stat.ctime,
      linkName: '',
      major: type === 'hardlink' ? 0 : stat.major,
      minor: type === 'hardlink' ? 0 : stat.minor,
      flags: this.options.flags && stat.flags !== 0 ? stat.flags : undefined,
    };
  }

  /** Adds what can be read of a node's extended attributes and ACLs. False if that is not all. */
  private readAttributes(node: NodeRef, path: ByteString, member: Member): boolean {
    const { acls, xattrs: wanted, report } = this.options;
    if (!acls && !wanted) return true;
    const errors: unknown[] = [];
    try {
      const xattrs = readXattrs(node, (error) => errors.push(error));
      if (xattrs) this.addXattrs(member, xattrs);
    } catch (error) {
      errors.push(error);
    }
    if (errors.length > 0) report({ kind: 'attributes', path, error: errors[0] });
    return errors.length === 0;
  }

  private addXattrs(member: Member, xattrs: readonly Xattr[]): void {
    const { acls, xattrs: wanted } = this.options;
    for (const xattr of xattrs) {
      if (acls && xattr.name === ACCESS_ACL) member.accessAcl = aclToText(xattr.value);
      if (acls && xattr.name === DEFAULT_ACL) member.defaultAcl = aclToText(xattr.value);
      if (!wanted?.(xattr.name)) continue;
      member.xattrs ??= [];
      member.xattrs.push(xattr);
    }
  }
}

function isStillUnchanged(fd: number, before: Stat): boolean {
  try {
    return isUnchangedSince(fd, before);
  } catch {
    // It is reported as changed, and taken again.
    return false;
  }
}
