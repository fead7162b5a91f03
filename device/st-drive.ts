import { constants, fstatSync } from 'node:fs';
import { errorCode } from '../posix/errors';
import { ioctl } from '../posix/ioctl';
import { closeFd, openFd, readFd, writeFd } from './descriptor';
import type { Drive, DriveStatus, OpenMode, TapeOperation } from './drive';
import { attempt, driveError } from './drive-error';
import { decodeStatus, encodeOperation, LINUX_OPERATIONS, MTIOCGET, MTIOCTOP, STATUS_SIZE } from './mtio';

const SCSI_TAPE_MAJOR = 9;

/** Judged by the device number, so that nothing but a tape is ever sent a tape ioctl. */
export function isTapeDevice(stats: { isCharacterDevice(): boolean; rdev: number }): boolean {
  return stats.isCharacterDevice() && ((stats.rdev >> 8) & 0xfff) === SCSI_TAPE_MAJOR;
}

/** A drive behind Linux's st driver. */
export class StDrive implements Drive {
  readonly kind = 'tape';
  readonly streams = true;
  readonly writeWindow = 0;

  constructor(
    readonly name: string,
    private readonly fd: number,
  ) {}

  /** Succeeds at once with no tape or a protected one; `status` tells. Readiness is only read here, so reopen to poll. */
  static async open(path: string, mode: OpenMode): Promise<StDrive> {
    const flags = (mode === 'read' ? constants.O_RDONLY : constants.O_RDWR) | constants.O_NONBLOCK | constants.O_NOCTTY;
    const fd = await attempt(path, 'open', () => openFd(path, flags));
    if (isTapeDevice(fstatSync(fd))) return new StDrive(path, fd);
    await closeFd(fd);
    throw driveError(path, 'open', 'ENOTTY');
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    let done = 0;
    try {
      while (done < data.length) {
        const record = data.subarray(done, done + recordSize);
        const count = await writeFd(this.fd, record);
        done += count;
        // Only in fixed-block mode, at the early warning.
        if (count < record.length) break;
      }
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC') throw driveError(this.name, 'write', error);
    }
    return done;
  }

  read(into: Uint8Array): Promise<number> {
    return attempt(this.name, 'read', () => readFd(this.fd, into));
  }

  control(operation: TapeOperation, count = 1): Promise<void> {
    return attempt(this.name, 'control', () =>
      ioctl(this.fd, MTIOCTOP, encodeOperation(LINUX_OPERATIONS[operation], count)),
    );
  }

  async status(): Promise<DriveStatus> {
    const bytes = Buffer.alloc(STATUS_SIZE);
    await attempt(this.name, 'control', () => ioctl(this.fd, MTIOCGET, bytes));
    return decodeStatus(bytes);
  }

  async seek(): Promise<number> {
    return 0;
  }

  close(): Promise<void> {
    return attempt(this.name, 'close', () => closeFd(this.fd));
  }
}
