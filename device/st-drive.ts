import { constants, fstatSync } from 'node:fs';
import { bytesOf } from '../base/bytes';
import { errorCode } from '../base/errors';
import { ioctl } from '../posix/ioctl';
import { closeFd, openFd, readFd, writeFd } from './descriptor';
import type { Drive, DriveStatus, OpenMode, TapeOperation } from './drive';
import { attempt, driveError } from './drive-error';
import { decodeStatus, encodeOperation, LINUX_OPERATIONS, MTIOCGET, MTIOCTOP, STATUS_SIZE } from './mtio';
import { isHarmlessOnClosing, operateInSteps, pastLateWarning } from './operations';
import { reservedError, type ScsiCommand, type ScsiReply } from './scsi/command';
import { isReservedElsewhere, sendToTape } from './scsi/sg-io';
import { isTapeDevice } from './scsi/sysfs';

export { isTapeDevice };

/** A drive behind Linux's st driver. */
export class StDrive implements Drive {
  readonly kind = 'tape';
  readonly streams = true;
  readonly writeWindow = 0;
  private use: 'written' | 'untouched' = 'untouched';

  constructor(
    readonly name: string,
    private readonly fd: number,
  ) {}

  /** Succeeds at once with no tape or a protected one; `status` tells. Readiness is only read here, so reopen to poll. */
  static async open(path: string, mode: OpenMode): Promise<StDrive> {
    const flags = (mode === 'read' ? constants.O_RDONLY : constants.O_RDWR) | constants.O_NONBLOCK | constants.O_NOCTTY;
    const fd = await openFd(path, flags).catch(async (error: unknown) => {
      const isReserved = errorCode(error) === 'EIO' && (await isReservedElsewhere(bytesOf(path)));
      throw isReserved ? reservedError(path) : driveError(path, 'open', error);
    });
    if (isTapeDevice(fstatSync(fd))) return new StDrive(path, fd);
    await closeFd(fd);
    throw driveError(path, 'open', 'ENOTTY');
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    this.use = 'written';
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
    return attempt(this.name, 'read', () => pastLateWarning(() => readFd(this.fd, into)));
  }

  control(operation: TapeOperation, count = 1): Promise<void> {
    if (operation === 'write-filemarks' || operation === 'erase') this.use = 'written';
    const operate = (step: TapeOperation, times: number): Promise<void> =>
      this.request(MTIOCTOP, encodeOperation(LINUX_OPERATIONS[step], times));
    return operateInSteps(operate, operation, count);
  }

  private request(code: number, argument: Buffer): Promise<void> {
    return attempt(this.name, 'control', () => pastLateWarning(() => ioctl(this.fd, code, argument)));
  }

  scsi(command: ScsiCommand): Promise<ScsiReply> {
    return attempt(this.name, 'control', () => pastLateWarning(() => sendToTape(this.fd, command)));
  }

  async status(): Promise<DriveStatus> {
    const bytes = Buffer.alloc(STATUS_SIZE);
    await this.request(MTIOCGET, bytes);
    return decodeStatus(bytes);
  }

  async seek(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {
    try {
      await attempt(this.name, 'close', () => closeFd(this.fd));
    } catch (error) {
      if (!isHarmlessOnClosing(error, this.use)) throw error;
    }
  }
}
