// Works out the catalog's entries for a run's streams from their members, when the run's index is lost.
import { createHash, type Hash } from 'node:crypto';
import { damagedArchive } from '../../archive/format/errors';
import type { Member } from '../../archive/format/member';
import { isLaterPiece, streamOfPiece, streamRoleOf } from '../../archive/format/stream';
import type { FileEntry, MemberLocation } from '../../catalog/entries';

export class StreamRebuilder {
  /** The streams that were read to their end. One that was cut short is left out. */
  readonly entries: FileEntry[] = [];
  private current: { digest: Hash; size: number; first?: MemberLocation } | undefined;

  /** Call at each member's header. Returns the digest that its content belongs in, if it is of a stream. */
  digestFor(member: Member): Hash | undefined {
    const role = streamRoleOf(member);
    if (role === undefined || role === 'folder') return undefined;
    if (!isLaterPiece(member)) this.current = { digest: createHash('sha256'), size: 0 };
    return this.current?.digest;
  }

  /** Call once the member has been read. False if it is not of a stream. */
  add(member: Member, location: MemberLocation): boolean {
    const role = streamRoleOf(member);
    if (role === undefined) return false;
    if (role === 'folder') return true;
    const { current } = this;
    if (!current) throw damagedArchive('a stream lacks its first piece');
    current.first ??= location;
    current.size += member.size;
    if (role === 'piece') return true;

    const { first, size, digest } = current;
    const { mode, uid, gid, mtime } = member;
    const end = location.offset + location.headerLength + location.bodyLength;
    this.entries.push({
      name: `/${role === 'file' ? member.name : streamOfPiece(member)}`,
      condition: 'stream',
      ...{ type: 'file', mode, uid, gid, size, mtime, ctime: mtime, inode: 0 },
      location: { ...first, bodyLength: end - first.offset - first.headerLength, sha256: digest.digest('binary') },
    });
    this.current = undefined;
    return true;
  }
}
