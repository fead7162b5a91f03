import type { ByteString } from '../base/bytes';
import { KEPT_FLAGS } from './file-flags';
import { AT_EMPTY_PATH, AT_SYMLINK_NOFOLLOW } from './files';
import { bind, checked, firstPath, Scratch } from './libc';
import type { Timestamp } from '../base/time';

export type FileType = 'file' | 'directory' | 'symlink' | 'fifo' | 'char' | 'block' | 'socket' | 'unknown';

/** A number when that is exact, else a bigint, so that `===` compares any two. */
export type Inode = number | bigint;

export interface Stat {
  readonly type: FileType;
  /** Permission bits only. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly links: number;
  readonly size: number;
  /** Allocated space, in 512-byte units. */
  readonly blocks: number;
  readonly device: number;
  readonly inode: Inode;
  readonly atime: Timestamp;
  readonly mtime: Timestamp;
  readonly ctime: Timestamp;
  /** Only for directories, and only where the file system keeps it. */
  readonly birth: Timestamp | undefined;
  readonly major: number;
  readonly minor: number;
  /** Immutable, append-only and no-dump; see file-flags.ts. */
  readonly flags: number;
  /** Unknown before Linux 5.8. */
  readonly isMountRoot: boolean | undefined;
}

const TYPES: Record<number, FileType> = {
  1: 'fifo',
  2: 'char',
  4: 'directory',
  6: 'block',
  8: 'file',
  10: 'symlink',
  12: 'socket',
};

/** Decodes a mode's top four bits, which are also a directory entry's `d_type`. */
export function fileTypeOf(code: number): FileType {
  return TYPES[code] ?? 'unknown';
}

export function deviceNumber(major: number, minor: number): number {
  const low = (major & 0xfff) * 2 ** 8 + (minor & 0xff) + (minor >>> 8) * 2 ** 20;
  // The usual case stays a small integer, as in `int64At`.
  return major >>> 12 === 0 ? low : low + (major >>> 12) * 2 ** 44;
}

/** Arithmetic with 2 ** 32 would make V8 store even a small result in an object of its own. */
function int64At(view: DataView, at: number): number {
  const high = view.getInt32(at + 4, true);
  const low = view.getUint32(at, true);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function inodeAt(view: DataView, offset: number): Inode {
  const high = view.getUint32(offset + 4, true);
  return high < 2 ** 21 ? int64At(view, offset) : view.getBigUint64(offset, true);
}

// statx has one layout on every architecture; stat does not.
const statx = bind('int statx(int, uintptr_t, int, unsigned int, uintptr_t)');
const STATX_BASIC_STATS = 0x7ff;
const STATX_BTIME = 0x800;
const STATX_ATTR_MOUNT_ROOT = 0x2000;
const AT_NO_AUTOMOUNT = 0x800;
export const STATX_SIZE = 256;
const result = new Scratch(STATX_SIZE);
const emptyPath = new Scratch(8);
emptyPath.string('');

const timeAt = (view: DataView, at: number): Timestamp => ({
  sec: int64At(view, at),
  nsec: view.getUint32(at + 8, true),
});

/** Takes addresses, for results that another thread will decode. False on failure. */
export function statInto(directory: number, path: number, flags: number, into: number): boolean {
  return statx(directory, path, flags | AT_NO_AUTOMOUNT, STATX_BASIC_STATS | STATX_BTIME, into) === 0;
}

export function fstatInto(fd: number, into: number): boolean {
  return statInto(fd, emptyPath.address, AT_EMPTY_PATH, into);
}

/** The code that `fileTypeOf` takes; 0, for unknown, on failure. */
export function typeCodeAt(directory: number, path: number, flags: number): number {
  return statInto(directory, path, flags, result.address) ? result.view.getUint16(28, true) >> 12 : 0;
}

function query(directory: number, path: number, flags: number): void {
  if (!statInto(directory, path, flags, result.address)) checked(-1, 'stat');
}

export function decodeStat(view: DataView, at: number): Stat {
  const mode = view.getUint16(at + 28, true);
  const type = fileTypeOf(mode >> 12);
  const attributes = view.getUint32(at + 8, true);
  const knownAttributes = view.getUint32(at + 56, true);
  return {
    type,
    mode: mode & 0o7777,
    uid: view.getUint32(at + 20, true),
    gid: view.getUint32(at + 24, true),
    links: view.getUint32(at + 16, true),
    size: int64At(view, at + 40),
    blocks: int64At(view, at + 48),
    device: deviceNumber(view.getUint32(at + 136, true), view.getUint32(at + 140, true)),
    inode: inodeAt(view, at + 32),
    atime: timeAt(view, at + 64),
    mtime: timeAt(view, at + 112),
    ctime: timeAt(view, at + 96),
    birth: type === 'directory' && view.getUint32(at, true) & STATX_BTIME ? timeAt(view, at + 80) : undefined,
    major: view.getUint32(at + 128, true),
    minor: view.getUint32(at + 132, true),
    flags: attributes & KEPT_FLAGS,
    isMountRoot: knownAttributes & STATX_ATTR_MOUNT_ROOT ? (attributes & STATX_ATTR_MOUNT_ROOT) !== 0 : undefined,
  };
}

/** Describes a symlink itself. */
export function lstatAt(directory: number, name: ByteString): Stat {
  query(directory, firstPath.string(name), AT_SYMLINK_NOFOLLOW);
  return decodeStat(result.view, 0);
}

/** Like `lstatAt`, with `undefined` for any failure. Far cheaper than catching an error where failing is usual. */
export function probeAt(directory: number, name: ByteString): Stat | undefined {
  const isFound = statInto(directory, firstPath.string(name), AT_SYMLINK_NOFOLLOW, result.address);
  return isFound ? decodeStat(result.view, 0) : undefined;
}

/** Describes what a symlink points to. */
export function statAt(directory: number, name: ByteString): Stat {
  query(directory, firstPath.string(name), 0);
  return decodeStat(result.view, 0);
}

export function fstat(fd: number): Stat {
  query(fd, emptyPath.address, AT_EMPTY_PATH);
  return decodeStat(result.view, 0);
}

/** True when the open file still has the size and times that `before` saw. */
export function isUnchangedSince(fd: number, before: Stat): boolean {
  query(fd, emptyPath.address, AT_EMPTY_PATH);
  const { view } = result;
  return (
    int64At(view, 40) === before.size &&
    int64At(view, 96) === before.ctime.sec &&
    view.getUint32(104, true) === before.ctime.nsec &&
    int64At(view, 112) === before.mtime.sec &&
    view.getUint32(120, true) === before.mtime.nsec
  );
}

/** Tells files apart within one run. Device numbers mean nothing between runs. */
export function fileKey(stat: Stat): string {
  return `${stat.device}:${stat.inode}`;
}
