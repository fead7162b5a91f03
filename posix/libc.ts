// posix/ calls libc, through koffi, for what Node lacks: names as bytes, calls relative to an open directory,
// nanosecond times, extended attributes and ioctls. Each file binds a few functions with `bind`, passes arguments
// in Scratch memory, which belongs to its thread, and turns a failure into a SystemError with `checked`.
import { type ByteString, putBytes } from '../base/bytes';
import { errnoName, errnoNumber, errorCode, errorMessage, required } from '../base/errors';
import { addressOf, lastErrno, loadLibrary } from './foreign';

export { addressOf, lastErrno };

const bindInLibc = loadLibrary(null);

/** Pointers travel as plain numbers, which cost half as much per call as buffers do. */
export type LibcFunction = (...args: number[]) => number;

export function bind<F = LibcFunction>(prototype: string): F {
  return bindInLibc<F>(prototype);
}

const strerror = bind<(errno: number) => string>('const char *strerror(int)');

/** A failed call. The message is libc's wording, as other Unix programs print it. */
export class SystemError extends Error {
  readonly code: string;

  constructor(
    readonly errno: number,
    readonly syscall: string,
  ) {
    super(strerror(errno));
    this.code = errnoName(errno);
  }
}

export function systemError(code: string, syscall: string): SystemError {
  return new SystemError(required(errnoNumber(code), 'an error number'), syscall);
}

/** libc's wording for a system error from any source; other errors keep their message. */
export function reasonOf(error: unknown): string {
  const errno = errnoNumber(errorCode(error) ?? '');
  return errno === undefined ? errorMessage(error) : strerror(errno);
}

export function checked(result: number, syscall: string): number {
  if (result < 0) throw new SystemError(lastErrno(), syscall);
  return result;
}

/** Memory with a fixed address, for arguments and results. */
export class Scratch {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly address: number;

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.view = new DataView(this.bytes.buffer);
    this.address = addressOf(this.bytes);
  }

  /** Stores a C string and returns its address. */
  string(text: ByteString): number {
    if (text.length >= this.bytes.length) throw systemError('ENAMETOOLONG', 'open');
    putBytes(this.bytes, 0, text);
    this.bytes[text.length] = 0;
    return this.address;
  }
}

export const PATH_MAX = 4096;
export const firstPath = new Scratch(PATH_MAX);
export const secondPath = new Scratch(PATH_MAX);
