import type { ByteString } from '../base/bytes';
import { bind, checked, Scratch } from './libc';
import { type FileType, fileTypeOf, type Inode, inodeAt } from './stat';

export interface DirectoryEntry {
  readonly name: ByteString;
  /** 'unknown' on file systems that do not say. */
  readonly type: FileType;
  readonly inode: Inode;
}

const getdents64 = bind('long getdents64(int, uintptr_t, size_t)');
const batch = new Scratch(128 * 1024);
const NAME_OFFSET = 19;

/** The entries of a freshly opened directory, in the file system's order, without `.` and `..`. */
export function readDirectory(fd: number): DirectoryEntry[] {
  const entries: DirectoryEntry[] = [];
  for (;;) {
    const length = checked(getdents64(fd, batch.address, batch.bytes.length), 'readdir');
    if (length === 0) return entries;
    // One conversion per batch is far cheaper than one per name.
    const text = batch.bytes.toString('latin1', 0, length);
    for (let at = 0; at < length; at += batch.view.getUint16(at + 16, true)) {
      const name = text.slice(at + NAME_OFFSET, text.indexOf('\0', at + NAME_OFFSET));
      if (name === '.' || name === '..') continue;
      entries.push({ name, type: fileTypeOf(text.charCodeAt(at + 18)), inode: inodeAt(batch.view, at) });
    }
  }
}
