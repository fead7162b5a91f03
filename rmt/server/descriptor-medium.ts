import { fstatSync, ftruncateSync, writeSync } from 'node:fs';
import { encodeOperation, MTIOCGET, MTIOCTOP, STATUS_SIZE } from '../../device/mtio';
import type { ScsiCommand, ScsiReply } from '../../device/scsi/command';
import { sendToTape } from '../../device/scsi/sg-io';
import { isTapeDevice } from '../../device/scsi/sysfs';
import { close, readInto, seek, type Whence } from '../../posix/files';
import { ioctl } from '../../posix/ioctl';
import { systemError } from '../../posix/libc';
import type { Medium } from './medium';

/** A device or file. Any tape operation is passed on, so it serves drivers and clients that reel has not met. */
export class DescriptorMedium implements Medium {
  private readonly isDevice: boolean;
  private readonly isFile: boolean;

  constructor(private readonly fd: number) {
    const stats = fstatSync(fd);
    this.isDevice = stats.isCharacterDevice();
    this.isFile = stats.isFile();
  }

  read(into: Buffer): number {
    return readInto(this.fd, into, 0, into.length);
  }

  write(record: Buffer): number {
    let done = writeSync(this.fd, record);
    // On a tape, a second write would be a second record.
    if (this.isDevice) return done;
    try {
      while (done < record.length) done += writeSync(this.fd, record, done);
    } catch (error) {
      // An error reply has no count, so a full disk must not keep part of the record.
      if (this.isFile) this.takeBack(done);
      throw error;
    }
    return done;
  }

  private takeBack(length: number): void {
    const start = seek(this.fd, -length, 'current');
    if (fstatSync(this.fd).size === start + length) ftruncateSync(this.fd, start);
  }

  seek(offset: number, whence: Whence): number {
    return seek(this.fd, offset, whence);
  }

  private async control(request: number, argument: Buffer): Promise<Buffer> {
    if (!this.isDevice) throw systemError('ENOTTY', 'ioctl');
    await ioctl(this.fd, request, argument);
    return argument;
  }

  async operate(code: number, count: number): Promise<void> {
    await this.control(MTIOCTOP, encodeOperation(code, count));
  }

  status(): Promise<Buffer> {
    return this.control(MTIOCGET, Buffer.alloc(STATUS_SIZE));
  }

  scsi(command: ScsiCommand): Promise<ScsiReply> {
    if (!isTapeDevice(fstatSync(this.fd))) throw systemError('ENOTTY', 'ioctl');
    return sendToTape(this.fd, command);
  }

  close(): void {
    close(this.fd);
  }
}
