// Compares members with the files on disk, for -d and --verify.
import { constants } from 'node:fs';
import { ownerOf } from '../../archive/extract/attributes';
import { parseDumpdir } from '../../archive/format/dumpdir';
import { BLOCK } from '../../archive/format/member';
import type { ReadMember, TarReader } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { errorCode, isSystemError } from '../../base/errors';
import { close, OPEN_DIRECTORY, openAt, readInto, suppressAtime } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { type Place, readLink } from '../../posix/nodes';
import { fileKey, lstatAt, type Stat, statAt } from '../../posix/stat';
import { STATUS } from '../report/reporter';
import { formatOf } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';
import type { WantedMember } from '../stream/wanted-members';
import { readFilled } from './piping';
import { Places } from './places';

/** Ends the reading of a member at its first difference. */
class Difference extends Error {}

export class Comparer {
  private readonly places = new Places({ reach: 'anywhere' });
  /** The last failure that was about a hard link's target, not the member itself. */
  private linkFailure: unknown;
  private buffer = Buffer.allocUnsafeSlow(2 ** 20);

  constructor(
    private readonly context: TarContext,
    private readonly reader: TarReader,
  ) {}

  compare(wanted: WantedMember): void {
    const { reporter } = this.context;
    const { member, path } = wanted;
    if (member.type === 'label') return;
    try {
      for (const difference of this.differences(wanted)) {
        reporter.print(`${reporter.about(path, difference)}\n`);
        reporter.raise(STATUS.differs);
      }
    } catch (error) {
      if (!isSystemError(error)) throw error;
      const isMissing = errorCode(error) === 'ENOENT';
      let action = isMissing ? 'stat' : error.syscall;
      if (member.type === 'symlink') action = 'readlink';
      const subject = error === this.linkFailure ? member.linkName : path;
      reporter.say(reporter.about(subject, `${isMissing ? 'Warning: ' : ''}Cannot ${action}: ${reasonOf(error)}`));
      reporter.raise(isMissing ? STATUS.differs : STATUS.failed);
    }
  }

  private statOf({ directory, name }: Place): Stat {
    return this.context.settings.dereference ? statAt(directory, name) : lstatAt(directory, name);
  }

  private linkTargetOf({ directory, member }: WantedMember): Stat {
    try {
      return this.statOf(this.places.of({ directory, path: member.linkName }));
    } catch (error) {
      this.linkFailure = error;
      throw error;
    }
  }

  private *differences(wanted: WantedMember): Generator<ByteString> {
    const { member } = wanted;
    const place = this.places.of(wanted);
    if (member.type === 'symlink') {
      if (readLink(place) !== member.linkName) yield 'Symlink differs';
      return;
    }
    const stat = this.statOf(place);
    const isStoredAsFile = member.type === 'unknown' || member.type === 'continuation';
    const expectedType = isStoredAsFile ? 'file' : member.type;
    if (member.type === 'hardlink') {
      const target = this.linkTargetOf(wanted);
      if (fileKey(target) !== fileKey(stat)) yield `Not linked to ${this.context.reporter.name(member.linkName)}`;
    } else if (stat.type !== expectedType) {
      yield 'File type differs';
    } else if (stat.type === 'file') {
      yield* this.fileDifferences(place, member, stat);
    } else if (stat.major !== member.major || stat.minor !== member.minor) {
      yield 'Device number differs';
    } else {
      if (member.dumpdir !== undefined && !this.holdsListed(place, member.dumpdir)) yield 'Contents differ';
      if (stat.mode !== member.mode) yield 'Mode differs';
    }
  }

  private holdsListed({ directory, name }: Place, dumpdir: ByteString): boolean {
    const contents = parseDumpdir(dumpdir).filter((entry) => 'YND'.includes(entry.code));
    const listed = new Set(contents.map((entry) => entry.name));
    const fd = openAt(directory, name, OPEN_DIRECTORY);
    try {
      const entries = readDirectory(fd);
      return entries.length === listed.size && entries.every((entry) => listed.has(entry.name));
    } finally {
      close(fd);
    }
  }

  private *fileDifferences(place: Place, member: ReadMember, stat: Stat): Generator<ByteString> {
    const { volumeOffset = 0, mtime } = member;
    if (member.type !== 'continuation') {
      const { uid, gid } = ownerOf(member, this.context.settings.numericOwner ? 'numbers' : 'names');
      if (stat.mode !== member.mode) yield 'Mode differs';
      if (stat.uid !== uid) yield 'Uid differs';
      if (stat.gid !== gid) yield 'Gid differs';
      if (stat.mtime.sec !== mtime.sec || (formatOf(member) === 'posix' && stat.mtime.nsec !== mtime.nsec)) {
        yield 'Mod time differs';
      }
    }
    if (stat.size !== volumeOffset + member.size) yield 'Size differs';
    else yield* this.contentDifferences(place, member);
  }

  private *contentDifferences({ directory, name }: Place, member: ReadMember): Generator<ByteString> {
    const fd = openAt(directory, name, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    if (this.context.settings.preserveAtime) suppressAtime(fd);
    // Only a continuation starts in the middle of its file.
    let position = member.volumeOffset ?? 0;
    try {
      readFilled(this.reader, member, (piece, kind) => {
        if (piece.length > this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(piece.length);
        let length = 0;
        while (length < piece.length) {
          const count = readInto(fd, this.buffer, length, piece.length - length, position + length);
          if (count === 0) break;
          length += count;
        }
        if (!piece.equals(this.buffer.subarray(0, length))) {
          const at = piece.findIndex((byte, index) => byte !== this.buffer[index]);
          throw new Difference(
            kind === 'data' ? 'Contents differ' : `File fragment at ${position + at - (at % BLOCK)} is not a hole`,
          );
        }
        position += length;
      });
    } catch (error) {
      if (!(error instanceof Difference)) throw error;
      yield error.message;
    } finally {
      close(fd);
    }
  }
}
