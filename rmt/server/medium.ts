import type { ScsiCommand, ScsiReply } from '../../device/scsi/command';
import type { Whence } from '../../posix/files';

/** What a server has open, in the terms of Linux's system calls. Failures carry an errno name. */
export interface Medium {
  read(into: Buffer): Promise<number> | number;
  write(record: Buffer): Promise<number> | number;
  seek(offset: number, whence: Whence): number;
  operate(code: number, count: number): Promise<void>;
  /** A `struct mtget`. */
  status(): Promise<Buffer>;
  scsi(command: ScsiCommand): Promise<ScsiReply>;
  close(): Promise<void> | void;
}

/** Linux's tape operations that other clients send, and a `Drive` has no name for. */
export const OTHER_OPERATIONS = {
  'back-to-mark': 10,
  'forward-to-mark': 11,
  seek: 22,
  'set-buffering': 24,
  unload: 31,
  'write-filemarks-unconfirmed': 35,
} as const;
