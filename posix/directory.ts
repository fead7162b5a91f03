import type { ByteString } from '../base/bytes';
import { bind, checked, Scratch } from './libc';
import { AT_SYMLINK_NOFOLLOW } from './files';
import { type FileType, fileTypeOf, type Inode, inodeAt, typeCodeAt } from './stat';

export interface DirectoryEntry {
  readonly name: ByteString;
  /** 'unknown' on file systems that do not say. */
  readonly type: FileType;
  readonly inode: Inode;
}

const getdents64 = bind('long getdents64(int, uintptr_t, size_t)');
const batch = new Scratch(128 * 1024);
const LENGTH_OFFSET = 16;
const TYPE_OFFSET = 18;
const NAME_OFFSET = 19;
/** More than the longest entry. */
const MIN_ROOM = 2048;

type Memory = Pick<Scratch, 'bytes' | 'view' | 'address'>;

/** Adds the entries that the kernel has put between `start` and `end`, without `.` and `..`. */
export function parseEntries({ bytes, view }: Memory, start: number, end: number, entries: DirectoryEntry[]): void {
  // One conversion per batch is far cheaper than one per name.
  const text = bytes.toString('latin1', start, end);
  for (let at = 0; at < text.length; at += view.getUint16(start + at + LENGTH_OFFSET, true)) {
    const name = text.slice(at + NAME_OFFSET, text.indexOf('\0', at + NAME_OFFSET));
    if (name === '.' || name === '..') continue;
    entries.push({ name, type: fileTypeOf(text.charCodeAt(at + TYPE_OFFSET)), inode: inodeAt(view, start + at) });
  }
}

/** The entries of a freshly opened directory, in the file system's order, without `.` and `..`. */
export function readDirectory(fd: number): DirectoryEntry[] {
  const entries: DirectoryEntry[] = [];
  for (;;) {
    const length = checked(getdents64(fd, batch.address, batch.bytes.length), 'readdir');
    if (length === 0) return entries;
    parseEntries(batch, 0, length, entries);
  }
}

/**
 * Reads a freshly opened directory into memory at `start`, for `parseEntries` on another thread, and looks up the types
 * that the file system does not give. Returns the length, or `undefined` if it needs more than `room`.
 */
export function readRawEntries(fd: number, { view, address }: Memory, start: number, room: number): number | undefined {
  let length = 0;
  for (;;) {
    if (room - length < MIN_ROOM) return undefined;
    const count = checked(getdents64(fd, address + start + length, room - length), 'readdir');
    if (count === 0) break;
    length += count;
  }
  for (let at = start; at < start + length; at += view.getUint16(at + LENGTH_OFFSET, true)) {
    if (view.getUint8(at + TYPE_OFFSET) !== 0) continue;
    view.setUint8(at + TYPE_OFFSET, typeCodeAt(fd, address + at + NAME_OFFSET, AT_SYMLINK_NOFOLLOW));
  }
  return length;
}
