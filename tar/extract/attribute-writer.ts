// Gives extracted files their attributes, and words the failures as tar does.
import {
  applyAttributes,
  type AttributeFailure,
  type AttributePolicy,
  ownerOf,
} from '../../archive/extract/attributes';
import { WriteBehind } from '../../archive/extract/write-behind';
import { writeContent } from '../../archive/extract/nodes';
import type { Member } from '../../archive/format/member';
import { formatPaxTime } from '../../archive/format/pax';
import type { TarReader } from '../../archive/read/tar-reader';
import { isRoot } from '../../posix/accounts';
import type { ByteString } from '../../base/bytes';
import { close } from '../../posix/files';
import { reasonOf, type SystemError } from '../../posix/libc';
import type { NodeRef } from '../../posix/nodes';
import { millisecondsOf, timestampOf } from '../../base/time';
import { wantedXattrs } from '../names/xattr-filter';
import type { Settings } from '../options/settings';
import type { TarContext } from '../stream/tar-context';
import { formatMode } from '../text/mode';
import { formatTime } from '../text/times';

const SPECIAL_BITS = 0o7000;

function ownerPolicy({ sameOwner = isRoot(), numericOwner }: Settings): AttributePolicy['owner'] {
  if (!sameOwner) return 'skip';
  return numericOwner ? 'numbers' : 'names';
}

function timesPolicy({ touch, incremental }: Settings): AttributePolicy['times'] {
  if (touch) return 'skip';
  return incremental ? 'both' : 'mtime';
}

export class AttributeWriter {
  private readonly policy: AttributePolicy;
  /** For a node that was just made with `initialMode`, which may already be right. */
  private readonly freshPolicy: AttributePolicy;
  private readonly writeBehind: WriteBehind | undefined;
  private readonly keepsPermissions: boolean;
  private readonly startedAt = Date.now() / 1000;

  constructor(private readonly context: TarContext) {
    const { settings, umask } = context;
    this.keepsPermissions = settings.samePermissions ?? isRoot();
    this.policy = {
      owner: ownerPolicy(settings),
      umask: this.keepsPermissions ? 0 : umask | SPECIAL_BITS,
      times: timesPolicy(settings),
      acls: settings.acls,
      xattrs: wantedXattrs(settings, 'user.*'),
    };
    const needsNoChmod = !this.keepsPermissions && this.policy.owner === 'skip' && !this.policy.xattrs;
    this.freshPolicy = needsNoChmod ? { ...this.policy, mode: 'skip' } : this.policy;
    // These options revisit files that earlier members made, or undo a failed one, so each file is finished at once.
    const revisits =
      settings.oldFiles === 'overwrite' || settings.oldFiles === 'keep-newer-files' || settings.backup !== undefined;
    if (!revisits && WriteBehind.canFollow(this.freshPolicy)) this.writeBehind = new WriteBehind(this.freshPolicy);
  }

  /** Writes a new regular file, gives it its attributes and closes it, by `settle` at the latest. */
  fillFresh(fd: number, path: ByteString, member: Member, reader: TarReader): void {
    const { reporter } = this.context;
    const failed = (error: SystemError): void => reporter.error(reporter.cannot(path, error.syscall, error));
    const redo = (): void => {
      this.restoreFresh(fd, path, member);
      try {
        close(fd);
      } catch (error) {
        failed(error as SystemError);
      }
    };
    const writeBehind = this.hasOddTime(member) ? undefined : this.writeBehind;
    try {
      if (writeBehind?.takesContentOf(member)) return writeBehind.add({ fd, redo, failed }, member, reader);
      writeContent(reader, member, fd);
    } catch (error) {
      close(fd);
      throw error;
    }
    if (writeBehind) writeBehind.add({ fd, redo, failed }, member);
    else redo();
  }

  settle(): void {
    this.writeBehind?.settle();
  }

  /** A time before 1970 or in the future may need a warning. */
  private hasOddTime({ mtime }: Member): boolean {
    return mtime.sec < 0 || mtime.sec >= this.startedAt;
  }

  /** Private until its owner is right, and writable until its contents and attributes are in. */
  initialMode({ mode, type }: Member): number {
    const isFinal = this.freshPolicy.mode === 'skip';
    const permissions = mode & (isFinal ? 0o777 : 0o700);
    if (type === 'directory') return permissions | 0o700;
    return isFinal ? permissions : permissions | 0o200;
  }

  restoreFresh(node: NodeRef, path: ByteString, member: Member): void {
    this.apply(node, path, member, this.freshPolicy);
  }

  restoreTimes(node: NodeRef, path: ByteString, member: Member): void {
    this.apply(node, path, member, { owner: 'skip', mode: 'skip', umask: 0, acls: false, times: this.policy.times });
  }

  /** Without -p, a node keeps the set-id and sticky bits that it has now. */
  restore(node: NodeRef, path: ByteString, member: Member, presentMode: number): void {
    if (this.keepsPermissions) return this.apply(node, path, member, this.policy);
    const mode = (member.mode & ~this.policy.umask) | (presentMode & SPECIAL_BITS);
    this.apply(node, path, { ...member, mode }, { ...this.policy, umask: 0 });
  }

  private apply(node: NodeRef, path: ByteString, member: Member, policy: AttributePolicy): void {
    for (const failure of applyAttributes(node, member.type, member, policy)) this.report(path, member, failure);
    if (policy.times !== 'skip' && this.hasOddTime(member)) this.checkTime(path, member);
  }

  private checkTime(path: ByteString, { mtime }: Member): void {
    const { reporter, settings } = this.context;
    const shown = formatTime(mtime, { utc: settings.utc, fullTime: true });
    const ahead = millisecondsOf(mtime) - Date.now();
    if (mtime.sec < 0) reporter.warn('timestamp', reporter.about(path, `implausibly old time stamp ${shown}`));
    else if (ahead > 1) {
      reporter.warn(
        'timestamp',
        reporter.about(path, `time stamp ${shown} is ${formatPaxTime(timestampOf(ahead))} s in the future`),
      );
    }
  }

  private report(path: ByteString, member: Member, { kind, error, name = '' }: AttributeFailure): void {
    const { reporter } = this.context;
    const { uid, gid } = ownerOf(member, this.policy.owner);
    if (kind === 'owner') reporter.error(reporter.cannot(path, `change ownership to uid ${uid}, gid ${gid}`, error));
    else if (kind === 'mode') reporter.error(reporter.cannot(path, `change mode to ${formatMode(member.mode)}`, error));
    else if (kind === 'times') reporter.error(reporter.cannot(path, 'utime', error));
    else {
      const what =
        kind === 'acl'
          ? 'acl_set_file_at: Cannot set POSIX ACLs'
          : `setxattrat: Cannot set '${reporter.name(name)}' extended attribute`;
      reporter.warn('xattr-write', `${what} for file '${reporter.name(path)}': ${reasonOf(error)}`);
    }
  }
}
