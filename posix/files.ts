import { constants } from 'node:fs';
import type { ByteString } from '../base/bytes';
import { errnoNumber, ignoring } from '../base/errors';
import { addressOf, bind, checked, firstPath, lastErrno, PATH_MAX, systemError } from './libc';

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
export const AT_EMPTY_PATH = 0x1000;
export const O_PATH = 0x200000;
const O_CLOEXEC = 0x80000;
export const OPEN_DIRECTORY = constants.O_RDONLY | constants.O_DIRECTORY;
export const OPEN_DIRECTORY_NOFOLLOW = OPEN_DIRECTORY | constants.O_NOFOLLOW;

const libcOpenat = bind('int openat(int, uintptr_t, int, int)');
const libcClose = bind('int close(int)');
const libcRead = bind('long read(int, uintptr_t, size_t)');
const libcPread = bind('long pread(int, uintptr_t, size_t, int64_t)');
const libcWrite = bind('long write(int, uintptr_t, size_t)');
const libcLseek = bind('int64_t lseek(int, int64_t, int)');
const libcFlock = bind('int flock(int, int)');

export function openAt(directory: number, name: ByteString, flags: number, mode = 0): number {
  return checked(libcOpenat(directory, firstPath.string(name), flags | O_CLOEXEC, mode), 'open');
}

/** Like `openAt`, for a path of any length. */
export function openPath(directory: number, path: ByteString, flags: number): number {
  if (path.length < PATH_MAX) return openAt(directory, path, flags);
  const slash = path.lastIndexOf('/', PATH_MAX - 1);
  if (slash <= 0) throw systemError('ENAMETOOLONG', 'open');
  const nearer = openAt(directory, path.slice(0, slash), O_PATH | constants.O_DIRECTORY);
  try {
    return openPath(nearer, path.slice(slash + 1).replace(/^\/+/, '') || '.', flags);
  } finally {
    close(nearer);
  }
}

export function close(fd: number): void {
  checked(libcClose(fd), 'close');
}

// Looking an address up costs a quarter of a system call, and the same few buffers come again and again.
const addresses = new WeakMap<Uint8Array, number>();
let lastBuffer: Uint8Array | undefined;
let lastAddress = 0;

function addressWithin(buffer: Uint8Array, offset: number, length: number): number {
  if (offset < 0 || length < 0 || offset + length > buffer.length) throw new RangeError('transfer outside its buffer');
  if (buffer !== lastBuffer) {
    lastAddress = addresses.get(buffer) ?? addressOf(buffer);
    // Short pieces are views that are used once.
    if (buffer.length > 2 ** 15) addresses.set(buffer, lastAddress);
    lastBuffer = buffer;
  }
  return lastAddress + offset;
}

const EINTR = errnoNumber('EINTR');
const EAGAIN = errnoNumber('EAGAIN');
const pause = new Int32Array(new SharedArrayBuffer(4));

/** Standard input and output may be non-blocking pipes, because another process made them so. */
function mayRepeat(): boolean {
  const errno = lastErrno();
  if (errno === EAGAIN) Atomics.wait(pause, 0, 0, 1);
  return errno === EINTR || errno === EAGAIN;
}

/** One read, at `position` or else at the file's own offset. Returns 0 at the end. */
export function readInto(fd: number, buffer: Uint8Array, offset: number, length: number, position?: number): number {
  const address = addressWithin(buffer, offset, length);
  for (;;) {
    const count = position === undefined ? libcRead(fd, address, length) : libcPread(fd, address, length, position);
    if (count >= 0 || !mayRepeat()) return checked(count, 'read');
  }
}

export function writeAll(fd: number, buffer: Uint8Array, offset = 0, length = buffer.length - offset): void {
  const address = addressWithin(buffer, offset, length);
  for (let done = 0; done < length;) {
    const count = libcWrite(fd, address + done, length - done);
    if (count >= 0 || !mayRepeat()) done += checked(count, 'write');
  }
}

export const WHENCE = { set: 0, current: 1, end: 2, data: 3, hole: 4 } as const;
export type Whence = keyof typeof WHENCE;

export function seek(fd: number, offset: number, whence: Whence): number {
  return checked(Number(libcLseek(fd, offset, WHENCE[whence])), 'seek');
}

const LOCK_EXCLUSIVE = 2;
const LOCK_SHARED = 1;
const LOCK_NOWAIT = 4;

/** Takes a flock without waiting. It ends when the descriptor closes, so a crash cannot leave it behind. */
export function tryLock(fd: number, kind: 'exclusive' | 'shared' = 'exclusive'): boolean {
  const operation = (kind === 'exclusive' ? LOCK_EXCLUSIVE : LOCK_SHARED) | LOCK_NOWAIT;
  return ignoring(['EAGAIN'], () => checked(libcFlock(fd, operation), 'flock')) !== undefined;
}

export const fcntl = bind('int fcntl(int, int, int)');
const F_SETFL = 4;

/** Asks that reading an open file or directory leave its access time alone. It works only for its owner and root. */
export function suppressAtime(fd: number): void {
  fcntl(fd, F_SETFL, constants.O_NOATIME);
}
