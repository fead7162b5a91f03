// What both ends of rmt agree on. docs/tape-hosts.md describes the requests.
import { posix } from 'node:path';
import type { TapeOperation } from '../device/drive';

/** The largest record either end will hold in memory; four times what SCSI can carry. */
export const MAX_RECORD = 64 * 2 ** 20;
/** Room for a path, or for a message that names one. */
export const MAX_LINE = 8192;

/** A tape operation that no driver has. A version-1 server answers it with 1, and renumbers the operations. */
export const VERSION_QUERY = -1;
/** As the count of a version query, asks for reel-rmt, which answers `REEL_ANSWER` and keeps Linux's numbering. */
export const REEL_QUERY = 7265;
/** The last two digits are the version of reel-rmt's additions. */
export const REEL_ANSWER = 726502;
/** Starts an error message that says more than its errno does. */
export const EXPLAINED = 'reel-rmt: ';

/** Version 1's `I` operations, by number. On Linux itself, 5 writes a filemark. */
export const PORTABLE_OPERATIONS: readonly TapeOperation[] = [
  'write-filemarks',
  'forward-files',
  'back-files',
  'forward-records',
  'back-records',
  'rewind',
  'eject',
  'nop',
];

/** Version 1's `i` operations, by number. */
export const EXTENDED_OPERATIONS = ['cache', 'no-cache', 'retension', 'erase', 'end-of-data', 'file-start'] as const;

/** Judged by spelling alone, which is all that a client has. /dev/shm holds ordinary files, not devices. */
export function isUnderDev(path: string): boolean {
  return /^(\/|(\.\.\/)+)dev\/(?!shm\/)/.test(posix.normalize(path));
}
