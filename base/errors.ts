// base/ holds what every other folder may use: errors, byte strings, paths, times and units. It imports no other
// folder. An expected failure is a ReelError with a stable code, a failed system call has an errno name, and any
// other error is a bug.
import { constants } from 'node:os';

/** An expected failure. Its message names the cause and the remedy, and is shown with no stack trace. */
export class ReelError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
    this.name = 'ReelError';
  }
}

const ERRNO_BY_CODE: Record<string, number> = { ...constants.errno, EREMOTEIO: 121, ENOMEDIUM: 123, EMEDIUMTYPE: 124 };

export function errnoName(errno: number): string {
  return Object.keys(ERRNO_BY_CODE).find((code) => ERRNO_BY_CODE[code] === errno) ?? `E${errno}`;
}

export function errnoNumber(code: string): number | undefined {
  return ERRNO_BY_CODE[code];
}

/** Errors cross threads and realms, so they are told apart by `code` and never by `instanceof`. */
export function errorCode(error: unknown): string | undefined {
  const { code, errno } = (error ?? {}) as { code?: unknown; errno?: unknown };
  // Node has no name for some tape errors, such as ENOMEDIUM.
  if (typeof errno === 'number' && errno !== 0 && !(String(code) in ERRNO_BY_CODE)) return errnoName(Math.abs(errno));
  return typeof code === 'string' ? code : undefined;
}

export function errorMessage(error: unknown): string {
  const message = (error as { message?: unknown } | undefined)?.message;
  return typeof message === 'string' ? message : String(error);
}

export function isReelError(error: unknown): error is ReelError {
  return (error as Error | undefined)?.name === 'ReelError';
}

/** True for a failed system call, whether made by Node or through libc. */
export function isSystemError(error: unknown): error is Error & { syscall: string } {
  return typeof (error as { syscall?: unknown } | undefined)?.syscall === 'string';
}

/** For a value that has to be there: a stand-in would turn a bug into wrong data. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`${what} is missing`);
  return value;
}

/** Runs `action`; the listed error codes give `undefined` instead of an exception. */
export function ignoring<T>(codes: readonly string[], action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    const code = errorCode(error);
    if (code !== undefined && codes.includes(code)) return undefined;
    throw error;
  }
}

/** A job was stopped from outside. */
export class Cancellation extends ReelError {
  /** `isFinal` is set when a person called the job off, and not when a signal came, as one does at a shutdown. */
  constructor(
    message: string,
    readonly isFinal: boolean,
  ) {
    super('cancelled', message);
  }
}
