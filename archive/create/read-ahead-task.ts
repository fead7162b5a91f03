// What a helper does for the walk, in one directory: list it, stat some of its entries, or read some small files whole.
// It opens the directory for itself, and goes on only if that is the one that the walk means. Whatever is unusual,
// errors included, is left for the walk to meet and report in the ordinary way.
import { constants } from 'node:fs';
import { type ByteString, putBytes } from '../../base/bytes';
import { readRawEntries } from '../../posix/directory';
import { AT_SYMLINK_NOFOLLOW, close, O_PATH, OPEN_DIRECTORY, OPEN_DIRECTORY_NOFOLLOW } from '../../posix/files';
import { openAt, readInto, suppressAtime } from '../../posix/files';
import { type NodeRef, readLink } from '../../posix/nodes';
import { decodeStat, fstat, fstatInto, inodeAt, isUnchangedSince, lstatAt } from '../../posix/stat';
import { type Stat, statInto, STATX_SIZE } from '../../posix/stat';
import { readXattrs } from '../../posix/xattr';
import type { TaskSlot } from '../../threads/worker-pool';
import { openSource, type SourceAccess } from './open-source';

export const TASK = { list: 0, stat: 1, read: 2 } as const;
export const FLAG = { dereference: 1, keepAtime: 2, xattrs: 4, directoryXattrs: 8, anyInode: 16 } as const;

/** Each name in a task starts with one of these, and ends with a NUL. */
export const MARK = { file: 'f', other: 'o' } as const;

export const SLOT_SIZE = 2 ** 20;

/** A task's header. The identity is the directory's, except for a listing, where it is the parent's. */
export const AT = {
  task: 0,
  flags: 1,
  succeeded: 2,
  base: 4,
  device: 8,
  inode: 16,
  /** With no path, `base` is the directory itself. */
  pathLength: 24,
  namesLength: 28,
  count: 32,
  largestFile: 36,
  /** Where the directory's own result lies: its listing, or its attributes as JSON. */
  resultStart: 40,
  resultEnd: 44,
  /** How much of the slot the task has used. */
  length: 48,
  /** The path, then the names, then a record for each name, and then the contents. */
  text: 56,
} as const;

/** The record of one name. A file's content, or a link's target, is followed by its attributes as JSON. */
export const RECORD = { succeeded: 0, start: 4, end: 8, xattrsEnd: 12, readAt: 16, stat: 24 } as const;
export const RECORD_SIZE = RECORD.stat + STATX_SIZE;

// About 8,000 names. Such a directory keeps the helpers busy by itself later on.
const MAX_LISTING = 256 * 1024;

export function firstRecordIn(view: DataView): number {
  const textEnd = AT.text + view.getUint32(AT.pathLength, true) + view.getUint32(AT.namesLength, true);
  return (textEnd + 7) & ~7;
}

class Task {
  private readonly flags: number;
  private readonly records: number;
  private readonly namesStart: number;
  /** Where the next content goes. */
  private free: number;

  constructor(private readonly slot: TaskSlot) {
    const { view } = slot;
    this.flags = view.getUint8(AT.flags);
    this.records = firstRecordIn(view);
    this.namesStart = AT.text + view.getUint32(AT.pathLength, true);
    this.free = this.records + view.getUint32(AT.count, true) * RECORD_SIZE;
  }

  perform(): boolean {
    const { bytes, view } = this.slot;
    const task = view.getUint8(AT.task);
    const base = view.getInt32(AT.base, true);
    if (this.namesStart === AT.text) return this.visitEntries(base, task);
    const path = bytes.toString('latin1', AT.text, this.namesStart);
    const directory = openAt(base, path, this.directoryFlags(task));
    try {
      if (task === TASK.list) return this.list(directory);
      return this.isExpected(fstat(directory)) && this.visitEntries(directory, task);
    } finally {
      close(directory);
    }
  }

  private directoryFlags(task: number): number {
    if (task === TASK.list) return OPEN_DIRECTORY_NOFOLLOW;
    // Only to look up names in it, the file system need not be asked to open it.
    return this.flags & FLAG.directoryXattrs ? OPEN_DIRECTORY : O_PATH | constants.O_DIRECTORY;
  }

  private isExpected({ device, inode }: Stat): boolean {
    const { view } = this.slot;
    if (device !== view.getFloat64(AT.device, true)) return false;
    return (this.flags & FLAG.anyInode) !== 0 || inode === inodeAt(view, AT.inode);
  }

  /** The directory's own stat goes into the first record. */
  private list(directory: number): boolean {
    const { view, address } = this.slot;
    if (!fstatInto(directory, address + this.records + RECORD.stat)) return false;
    const { device, isMountRoot } = decodeStat(view, this.records + RECORD.stat);
    if (isMountRoot || device !== view.getFloat64(AT.device, true)) return false;
    // This shows both that no link has taken a step's place in the path, and that the directory may be searched.
    if (!this.isExpected(lstatAt(directory, '..'))) return false;
    if (this.flags & FLAG.keepAtime) suppressAtime(directory);
    const length = readRawEntries(directory, this.slot, this.free, MAX_LISTING);
    if (length === undefined) return false;
    view.setUint32(AT.resultStart, this.free, true);
    view.setUint32(AT.resultEnd, this.free + length, true);
    return true;
  }

  private visitEntries(directory: number, task: number): boolean {
    const { view } = this.slot;
    view.setUint32(AT.resultStart, this.free, true);
    if (this.flags & FLAG.directoryXattrs && !this.append(this.xattrsOf(directory))) return false;
    view.setUint32(AT.resultEnd, this.free, true);
    if (task === TASK.stat) this.statAll(directory);
    else this.readAll(directory);
    view.setUint32(AT.length, this.free, true);
    return true;
  }

  private statAll(directory: number): void {
    const { bytes, view, address } = this.slot;
    const flags = this.flags & FLAG.dereference ? 0 : AT_SYMLINK_NOFOLLOW;
    const end = this.records + view.getUint32(AT.count, true) * RECORD_SIZE;
    let mark = this.namesStart;
    for (let record = this.records; record < end; record += RECORD_SIZE) {
      const succeeded = statInto(directory, address + mark + 1, flags, address + record + RECORD.stat);
      view.setUint8(record + RECORD.succeeded, Number(succeeded));
      while (bytes[mark] !== 0) mark++;
      mark++;
    }
  }

  private readAll(directory: number): void {
    const { bytes, view } = this.slot;
    const names = bytes.toString('latin1', this.namesStart, this.namesStart + view.getUint32(AT.namesLength, true));
    const access: SourceAccess = {
      dereference: (this.flags & FLAG.dereference) !== 0,
      preserveAtime: this.flags & FLAG.keepAtime ? 'system' : undefined,
    };
    let record = this.records;
    for (let mark = 0; mark < names.length; record += RECORD_SIZE) {
      const end = names.indexOf('\0', mark);
      const name = names.slice(mark + 1, end);
      let succeeded = false;
      try {
        succeeded =
          names[mark] === MARK.file
            ? this.readFile(openSource({ directory, name }, access), record)
            : this.readSymlink(directory, name, this.namesStart + mark + 1, record);
      } catch {
        // The walk will meet the same error.
      }
      view.setUint8(record + RECORD.succeeded, Number(succeeded));
      mark = end + 1;
    }
  }

  /** Closes the file. */
  private readFile(fd: number, record: number): boolean {
    const { bytes, view, address } = this.slot;
    try {
      if (!fstatInto(fd, address + record + RECORD.stat)) return false;
      const stat = decodeStat(view, record + RECORD.stat);
      const { size } = stat;
      if (stat.type !== 'file' || size > view.getUint32(AT.largestFile, true)) return false;
      if (this.free + size > SLOT_SIZE) return false;
      view.setFloat64(record + RECORD.readAt, Date.now(), true);
      const xattrs = this.xattrsOf(fd);
      if (size > 0 && (readInto(fd, bytes, this.free, size, 0) < size || !isUnchangedSince(fd, stat))) return false;
      return this.keepContent(record, size, xattrs);
    } finally {
      close(fd);
    }
  }

  private readSymlink(directory: number, name: ByteString, nameAt: number, record: number): boolean {
    const { bytes, view, address } = this.slot;
    if (this.flags & FLAG.dereference) return false;
    if (!statInto(directory, address + nameAt, AT_SYMLINK_NOFOLLOW, address + record + RECORD.stat)) return false;
    if (decodeStat(view, record + RECORD.stat).type !== 'symlink') return false;
    view.setFloat64(record + RECORD.readAt, Date.now(), true);
    const xattrs = this.xattrsOf({ directory, name });
    const target = readLink({ directory, name });
    if (this.free + target.length > SLOT_SIZE) return false;
    putBytes(bytes, this.free, target);
    return this.keepContent(record, target.length, xattrs);
  }

  private xattrsOf(node: NodeRef): string {
    const xattrs = this.flags & FLAG.xattrs ? readXattrs(node) : undefined;
    return xattrs ? JSON.stringify(xattrs) : '';
  }

  /** Records the content that has just been put at `free`, and adds the attributes. */
  private keepContent(record: number, length: number, xattrs: string): boolean {
    const { view } = this.slot;
    view.setUint32(record + RECORD.start, this.free, true);
    this.free += length;
    view.setUint32(record + RECORD.end, this.free, true);
    if (!this.append(xattrs)) return false;
    view.setUint32(record + RECORD.xattrsEnd, this.free, true);
    return true;
  }

  private append(text: ByteString): boolean {
    if (this.free + text.length > SLOT_SIZE) return false;
    putBytes(this.slot.bytes, this.free, text);
    this.free += text.length;
    return true;
  }
}

export function performReadAhead(slot: TaskSlot): void {
  let succeeded = false;
  try {
    succeeded = new Task(slot).perform();
  } catch {
    // The walk will meet the same error.
  }
  slot.view.setUint8(AT.succeeded, Number(succeeded));
}
