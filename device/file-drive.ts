import { constants, fstatSync, ftruncateSync } from 'node:fs';
import { errorCode } from '../base/errors';
import { seek, type Whence } from '../posix/files';
import { closeFd, readFd, writeFd } from './descriptor';
import type { Drive, DriveStatus, OpenMode } from './drive';
import { attempt, driveError } from './drive-error';

export const FILE_OPEN_FLAGS: Record<OpenMode, number> = {
  read: constants.O_RDONLY,
  update: constants.O_RDWR,
  create: constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC,
};

/** A plain file, disk or pipe as a drive. A full disk is its end of medium. */
export class FileDrive implements Drive {
  readonly kind: 'file' | 'pipe';
  readonly streams = false;
  readonly writeWindow = 0;

  /** Takes over `fd`. Standard input and output are left open on closing. */
  constructor(
    readonly name: string,
    readonly fd: number,
  ) {
    const stats = fstatSync(fd);
    this.kind = stats.isFile() || stats.isBlockDevice() ? 'file' : 'pipe';
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    let done = 0;
    try {
      while (done < data.length) done += await writeFd(this.fd, data.subarray(done));
    } catch (error) {
      if (errorCode(error) !== 'ENOSPC') throw driveError(this.name, 'write', error);
      const partial = done % recordSize;
      if (partial > 0) await attempt(this.name, 'write', () => this.takeBack(partial));
      return done - partial;
    }
    return done;
  }

  private takeBack(length: number): void {
    const end = seek(this.fd, -length, 'current');
    ftruncateSync(this.fd, end);
  }

  read(into: Uint8Array): Promise<number> {
    return attempt(this.name, 'read', () => readFd(this.fd, into));
  }

  async control(): Promise<void> {
    throw driveError(this.name, 'control', 'ENOTTY');
  }

  async status(): Promise<DriveStatus> {
    throw driveError(this.name, 'control', 'ENOTTY');
  }

  seek(offset: number, whence: Whence): Promise<number> {
    return attempt(this.name, 'control', () => seek(this.fd, offset, whence));
  }

  async close(): Promise<void> {
    if (this.fd > 2) await attempt(this.name, 'close', () => closeFd(this.fd));
  }
}
