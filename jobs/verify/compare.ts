// How the files on disk differ from a member on tape.
import { constants } from 'node:fs';
import type { Member } from '../../archive/format/member';
import type { TarReader } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { errorCode, ignoring, isSystemError } from '../../base/errors';
import { AT_FDCWD, close, O_PATH, openAt, openPath, readInto, seek } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { type Place, readLink } from '../../posix/nodes';
import { splitPath } from '../../base/paths';
import { fileKey, lstatAt, type Stat } from '../../posix/stat';
import { compareTimes } from '../../base/time';

const CHUNK = 2 ** 20;
const onDisk = Buffer.allocUnsafeSlow(CHUNK);
const zeros = Buffer.alloc(CHUNK);

/** A member that is being read from tape. */
export interface OnTape {
  member: Member;
  reader: TarReader;
  /** Throws once the job is stopped. Nothing else would notice that while a hole is compared. */
  throwIfAborted: () => void;
}

/** The first stretch from `position` on that is not a hole, cut off at `limit`. */
function nextData(fd: number, position: number, limit: number): { start: number; end: number } {
  try {
    // ENXIO means that only a hole is left.
    const start = ignoring(['ENXIO'], () => seek(fd, position, 'data')) ?? limit;
    if (start >= limit) return { start: limit, end: limit };
    const end = Math.max(seek(fd, start, 'hole'), start + 1);
    return { start, end: Math.min(end, limit) };
  } catch {
    // Where the file system cannot say, everything is read, and a real fault shows there.
    return { start: position, end: limit };
  }
}

function contentMatches({ directory, name }: Place, { member, reader, throwIfAborted }: OnTape): boolean {
  const fd = openAt(directory, name, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  let position = 0;
  let matches = true;
  const expect = (bytes: Buffer): void => {
    if (matches) {
      const count = readInto(fd, onDisk, 0, bytes.length, position);
      matches = count === bytes.length && bytes.equals(onDisk.subarray(0, bytes.length));
    }
    position += bytes.length;
  };
  const expectHoleUpTo = (end: number): void => {
    while (matches && position < end) {
      const data = nextData(fd, position, end);
      position = data.start;
      while (matches && position < data.end) {
        throwIfAborted();
        expect(zeros.subarray(0, Math.min(CHUNK, data.end - position)));
      }
    }
  };
  try {
    reader.readContent((piece, offset) => {
      expectHoleUpTo(offset);
      for (let at = 0; at < piece.length; at += CHUNK) expect(piece.subarray(at, at + CHUNK));
    });
    expectHoleUpTo(member.size);
    return matches;
  } finally {
    close(fd);
  }
}

function differenceOf(place: Place, stat: Stat, onTape: OnTape): string | undefined {
  const { member } = onTape;
  if (stat.type !== member.type) return `it is now a ${stat.type}`;
  if (stat.type === 'file' && stat.size !== member.size) return 'its size differs';
  if (stat.type === 'file' && !contentMatches(place, onTape)) return 'its content differs';
  if (stat.type === 'symlink' && readLink(place) !== member.linkName) return 'its target differs';
  if (stat.major !== member.major || stat.minor !== member.minor) return 'its device number differs';
  if (stat.mode !== member.mode) return 'its mode differs';
  if (stat.uid !== member.uid || stat.gid !== member.gid) return 'its owner differs';
  // Runs of reel 0.1 kept no flags, so a member without any says nothing about them.
  if (member.flags && stat.flags !== member.flags) return 'its flags differ';
  return compareTimes(stat.mtime, member.mtime) === 0 ? undefined : 'its modification time differs';
}

/** `paths` are the names of one hard-linked file. */
export function compareWithDisk(paths: ByteString[], onTape: OnTape): { path: ByteString; message: string }[] {
  let first: { key: string; message: string | undefined } | undefined;
  return paths.flatMap((path) => {
    let directory: number | undefined;
    let message: string | undefined;
    try {
      const { parent, name } = splitPath(path);
      directory = openPath(AT_FDCWD, parent, O_PATH);
      const stat = lstatAt(directory, name);
      first ??= { key: fileKey(stat), message: differenceOf({ directory, name }, stat, onTape) };
      message = first.key === fileKey(stat) ? first.message : 'it is no longer a hard link';
    } catch (error) {
      if (!isSystemError(error)) throw error;
      message = errorCode(error) === 'ENOENT' ? 'it is gone' : `it cannot be read: ${reasonOf(error)}`;
    } finally {
      if (directory !== undefined) close(directory);
    }
    return message === undefined ? [] : [{ path, message }];
  });
}
