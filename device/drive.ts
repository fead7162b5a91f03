// The one interface to whatever holds an archive. st-drive.ts is a real tape drive, virtual/ a folder that acts as
// one, and file-drive.ts a file or a pipe; rmt/ adds drives on other hosts. guarded-tape.ts wraps a tape drive to
// notice resets. A Changer (changer.ts) moves cartridges, and scsi/ asks a drive what its driver does not tell.
import type { Whence } from '../posix/files';
import type { ScsiCommand, ScsiReply } from './scsi/command';

/**
 * What `mt` can ask of a drive. Spacing and `write-filemarks` take a count; the `set-` operations a value;
 * `seek-block` a block address, after which the driver has lost count of files.
 */
export type TapeOperation =
  | 'write-filemarks'
  | 'forward-files'
  | 'back-files'
  | 'forward-records'
  | 'back-records'
  | 'rewind'
  | 'end-of-data'
  | 'eject'
  | 'load'
  | 'retension'
  | 'erase'
  | 'lock'
  | 'unlock'
  | 'set-block-size'
  | 'set-compression'
  | 'set-driver-options'
  | 'seek-block'
  | 'nop';

export interface DriveStatus {
  loaded: boolean;
  /** A cartridge is there, but the drive is not ready with it. */
  notReady?: true;
  writeProtected: boolean;
  cleaningWanted: boolean;
  atBeginning: boolean;
  afterFilemark: boolean;
  /** Past the early warning. */
  nearEnd: boolean;
  atEndOfData: boolean;
  /** -1 when the driver has lost count. */
  file: number;
  record: number;
  /** 0 in variable-block mode. */
  blockSize: number;
  density: number;
}

/** Only `create` makes or empties a plain file, so that a mistyped device name never leaves a file behind. */
export type OpenMode = 'read' | 'update' | 'create';

/**
 * An open tape drive, or a file or pipe standing in for one. Tapes behave as Linux's st driver does;
 * test/device/conformance.ts is the exact contract. Failures are `DriveError`s. Calls must not overlap,
 * except as `write` says.
 */
export interface Drive {
  /** As the user wrote it, for messages. */
  readonly name: string;
  /** Files and pipes refuse `control` and `status`, and keep no record boundaries. */
  readonly kind: 'tape' | 'file' | 'pipe';
  /** True for a moving tape, which stops and backs up when fed too slowly. */
  readonly streams: boolean;
  /** How many bytes of writes to keep in flight; 0 means one call at a time. */
  readonly writeWindow: number;

  /**
   * Writes `data` as records of `recordSize` (the last may be shorter) and returns how many bytes went on
   * the medium: fewer than given only at end of medium, and then whole records. Calls that were already in
   * flight at that point return 0 and leave nothing behind. A later call is let through, for a trailer.
   */
  write(data: Uint8Array, recordSize: number): Promise<number>;

  /**
   * Reads one record; 0 means a filemark or the end of a file. Too small a buffer fails with
   * `record-too-large` and skips the record. `following` is how many more records the caller means to
   * read, which a remote or virtual drive fetches ahead.
   */
  read(into: Uint8Array, following?: number): Promise<number>;

  /** `write-filemarks` returns only when the drive has confirmed everything written before it. */
  control(operation: TapeOperation, count?: number): Promise<void>;
  status(): Promise<DriveStatus>;
  /** Puts a question to the drive itself. Fails with `no-scsi`, saying why, where it cannot get there. */
  scsi?(command: ScsiCommand): Promise<ScsiReply>;
  /** For a WORM tape, on a drive that would write ahead and then cut off what landed past the end of medium. */
  neverTakeBack?(): void;
  /** Returns the new offset. Does nothing on a tape. */
  seek(offset: number, whence: Whence): Promise<number>;
  /** After a write, adds a filemark. */
  close(): Promise<void>;
}
