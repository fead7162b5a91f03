// Making, changing and removing file-system nodes, always relative to an open directory.
import { constants } from 'node:fs';
import type { ByteString } from '../base/bytes';
import { readDirectory } from './directory';
import { AT_SYMLINK_NOFOLLOW, close, OPEN_DIRECTORY_NOFOLLOW, openAt } from './files';
import { bind, checked, firstPath, PATH_MAX, Scratch, secondPath } from './libc';
import { deviceNumber, lstatAt } from './stat';
import type { Timestamp } from '../base/time';

/** A node by name, which need not be open; a symlink there is never followed. */
export interface Place {
  readonly directory: number;
  readonly name: ByteString;
}

/** An open descriptor, or a place. */
export type NodeRef = number | Place;

const mkdirat = bind('int mkdirat(int, uintptr_t, unsigned int)');
const mknodat = bind('int mknodat(int, uintptr_t, unsigned int, uint64_t)');
const symlinkat = bind('int symlinkat(uintptr_t, int, uintptr_t)');
const linkat = bind('int linkat(int, uintptr_t, int, uintptr_t, int)');
const readlinkat = bind('long readlinkat(int, uintptr_t, uintptr_t, size_t)');
const renameat = bind('int renameat(int, uintptr_t, int, uintptr_t)');
const unlinkat = bind('int unlinkat(int, uintptr_t, int)');
const fchown = bind('int fchown(int, unsigned int, unsigned int)');
const fchownat = bind('int fchownat(int, uintptr_t, unsigned int, unsigned int, int)');
const fchmod = bind('int fchmod(int, unsigned int)');
const fchmodat = bind('int fchmodat(int, uintptr_t, unsigned int, int)');
const futimens = bind('int futimens(int, uintptr_t)');
const utimensat = bind('int utimensat(int, uintptr_t, uintptr_t, int)');
const AT_REMOVEDIR = 0x200;

export function makeDirectory({ directory, name }: Place, mode: number): void {
  checked(mkdirat(directory, firstPath.string(name), mode), 'mkdir');
}

const SPECIAL_BITS = { fifo: constants.S_IFIFO, char: constants.S_IFCHR, block: constants.S_IFBLK };

export function makeSpecial(
  { directory, name }: Place,
  node: { type: keyof typeof SPECIAL_BITS; mode: number; major: number; minor: number },
): void {
  const device = deviceNumber(node.major, node.minor);
  const result = mknodat(directory, firstPath.string(name), SPECIAL_BITS[node.type] | node.mode, device);
  checked(result, node.type === 'fifo' ? 'mkfifo' : 'mknod');
}

export function makeSymlink({ directory, name }: Place, target: ByteString): void {
  checked(symlinkat(firstPath.string(target), directory, secondPath.string(name)), 'symlink');
}

export function makeHardLink(place: Place, existing: Place): void {
  const from = firstPath.string(existing.name);
  checked(linkat(existing.directory, from, place.directory, secondPath.string(place.name), 0), 'link');
}

export function readLink({ directory, name }: Place): ByteString {
  const length = checked(readlinkat(directory, firstPath.string(name), secondPath.address, PATH_MAX), 'readlink');
  return secondPath.bytes.toString('latin1', 0, length);
}

export function rename(from: Place, to: Place): void {
  checked(renameat(from.directory, firstPath.string(from.name), to.directory, secondPath.string(to.name)), 'rename');
}

export function unlink({ directory, name }: Place): void {
  checked(unlinkat(directory, firstPath.string(name), 0), 'unlink');
}

export function removeEmptyDirectory({ directory, name }: Place): void {
  checked(unlinkat(directory, firstPath.string(name), AT_REMOVEDIR), 'rmdir');
}

export function removeTree(place: Place): void {
  if (lstatAt(place.directory, place.name).type !== 'directory') return unlink(place);
  const directory = openAt(place.directory, place.name, OPEN_DIRECTORY_NOFOLLOW);
  try {
    for (const { name } of readDirectory(directory)) removeTree({ directory, name });
  } finally {
    close(directory);
  }
  removeEmptyDirectory(place);
}

export function setOwner(node: NodeRef, uid: number, gid: number): void {
  const result =
    typeof node === 'number'
      ? fchown(node, uid, gid)
      : fchownat(node.directory, firstPath.string(node.name), uid, gid, AT_SYMLINK_NOFOLLOW);
  checked(result, 'chown');
}

export function setMode(node: NodeRef, mode: number): void {
  const result =
    typeof node === 'number'
      ? fchmod(node, mode)
      : fchmodat(node.directory, firstPath.string(node.name), mode, AT_SYMLINK_NOFOLLOW);
  checked(result, 'chmod');
}

const times = new Scratch(32);
const UTIME_OMIT = (1 << 30) - 2;

function putTime(offset: number, time: Timestamp | undefined): void {
  // The kernel ignores the seconds of a time that is omitted.
  const sec = time?.sec ?? 0;
  times.view.setUint32(offset, sec >>> 0, true);
  times.view.setInt32(offset + 4, Math.floor(sec / 2 ** 32), true);
  times.view.setUint32(offset + 8, time?.nsec ?? UTIME_OMIT, true);
  times.view.setUint32(offset + 12, 0, true);
}

/** A time that is not given stays as it is. */
export function setTimes(node: NodeRef, { atime, mtime }: { atime?: Timestamp; mtime?: Timestamp }): void {
  putTime(0, atime);
  putTime(16, mtime);
  const result =
    typeof node === 'number'
      ? futimens(node, times.address)
      : utimensat(node.directory, firstPath.string(node.name), times.address, AT_SYMLINK_NOFOLLOW);
  checked(result, 'utime');
}
