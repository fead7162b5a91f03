// Making a member's node on disk. Each call fails with EEXIST rather than touch what is already there.
import { constants, ftruncateSync } from 'node:fs';
import { openAt, seek, writeAll } from '../../posix/files';
import { makeSpecial, makeSymlink, type Place } from '../../posix/nodes';
import type { Member } from '../format/member';
import type { TarReader } from '../read/tar-reader';

export type ContentSource = Pick<TarReader, 'readContent'>;

export function createFile({ directory, name }: Place, mode: number): number {
  return openAt(directory, name, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL, mode);
}

/** Copies the current member's content into an empty file, leaving holes where it had them. */
export function writeContent(reader: ContentSource, member: Member, fd: number): void {
  let position = 0;
  reader.readContent((piece, offset) => {
    if (offset !== position) seek(fd, offset, 'set');
    writeAll(fd, piece);
    position = offset + piece.length;
  });
  if (position < member.size) ftruncateSync(fd, member.size);
}

/** For symlinks, FIFOs and devices. */
export function createSpecial(place: Place, { type, linkName, major, minor }: Member, mode: number): void {
  if (type === 'symlink') makeSymlink(place, linkName);
  else if (type === 'fifo' || type === 'char' || type === 'block') makeSpecial(place, { type, mode, major, minor });
  else throw new TypeError(`a ${type} is not a special file`);
}
