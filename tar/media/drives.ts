// Opens what -f names, and puts the failures of drives into tar's words.
import { constants, existsSync, fstatSync } from 'node:fs';
import type { DriveConnection } from '../../device/connection';
import { openFd } from '../../device/descriptor';
import type { Drive, OpenMode } from '../../device/drive';
import { driveError, systemCodeOf } from '../../device/drive-error';
import { FileDrive } from '../../device/file-drive';
import { openLocalPath } from '../../device/open-local';
import { type DeviceSpec, parseDeviceSpec } from '../../base/device-spec';
import { isTapeDevice, StDrive } from '../../device/st-drive';
import { bufferOf, type ByteString, bytesOf, textOf } from '../../base/bytes';
import { errnoNumber, errorCode, errorMessage } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import type { Settings } from '../options/settings';

/** libc's wording where there is an errno behind the failure, and the drive's own otherwise. */
export function driveReason(error: unknown): ByteString {
  const code = systemCodeOf(error);
  const isErrno = code !== undefined && errnoNumber(code) !== undefined;
  return bytesOf(isErrno ? reasonOf({ code }) : errorMessage(error));
}

/** A character device that st does not drive may still be a tape, to which each write is a record. */
class RecordDevice extends FileDrive {
  override async write(data: Uint8Array, recordSize: number): Promise<number> {
    for (let done = 0; done < data.length; done += recordSize) {
      const written = await super.write(data.subarray(done, done + recordSize), recordSize);
      if (written === 0) return done;
    }
    return data.length;
  }
}

/** The device number of /dev/null: major 1, minor 3. */
const NULL_DEVICE = 0x103;

export function isNullDevice(drive: Drive): boolean {
  const stats = drive instanceof FileDrive ? fstatSync(drive.fd) : undefined;
  return stats !== undefined && stats.isCharacterDevice() && stats.rdev === NULL_DEVICE;
}

function driveForDescriptor(name: string, fd: number): Drive {
  const stats = fstatSync(fd);
  if (isTapeDevice(stats)) return new StDrive(name, fd);
  return stats.isCharacterDevice() && stats.rdev !== NULL_DEVICE ? new RecordDevice(name, fd) : new FileDrive(name, fd);
}

/** Where a missing name is a mistyped device, and not an archive to create. */
const DEVICE_PATH = /^\/dev\/(?!shm\/)/;

async function requireTape(drive: Drive, mode: OpenMode): Promise<Drive> {
  const { loaded, writeProtected } = await drive.status();
  if (loaded && (mode === 'read' || !writeProtected)) return drive;
  await drive.close();
  throw driveError(drive.name, 'open', loaded ? 'EROFS' : 'ENOMEDIUM');
}

async function openLocal(path: ByteString, mode: OpenMode): Promise<Drive> {
  const mayCreate = !DEVICE_PATH.test(path) || existsSync(bufferOf(path));
  const drive = await openLocalPath(path, mode === 'create' && !mayCreate ? 'update' : mode);
  if (drive instanceof FileDrive) return driveForDescriptor(drive.name, drive.fd);
  try {
    return await requireTape(drive, mode);
  } catch (error) {
    if (errorCode(error) !== 'no-tape') throw error;
    // A tape that has just gone in takes a while to load, and only a blocking open waits for it.
    const fd = await openFd(bufferOf(path), mode === 'read' ? constants.O_RDONLY : constants.O_RDWR);
    return driveForDescriptor(drive.name, fd);
  }
}

export class Drives {
  private readonly connections = new Map<Drive, DriveConnection>();

  constructor(private readonly settings: Settings) {
    // Loading ssh2 takes as long as starting the worker, so the two go side by side. Opening reports any failure.
    const isRemote = this.specOf(settings.archives[0] ?? '-').kind === 'remote';
    if (isRemote && settings.rshCommand === undefined) import('../../rmt/transport/ssh.js').catch(() => {});
  }

  specOf(name: ByteString): DeviceSpec {
    return this.settings.forceLocal ? { kind: 'local', path: textOf(name) } : parseDeviceSpec(textOf(name));
  }

  async open(name: ByteString, mode: OpenMode): Promise<Drive> {
    if (name === '-') return driveForDescriptor(name, mode === 'create' ? 1 : 0);
    const spec = this.specOf(name);
    if (spec.kind === 'local') return openLocal(name, mode);
    if (spec.kind === 'virtual') {
      const { VirtualLibrary } = await import('../../device/virtual/library.js');
      return requireTape(await new VirtualLibrary(spec.folder).open(mode), mode);
    }
    const { connectRemote } = await import('../../rmt/remote.js');
    const { rshCommand, rmtCommand } = this.settings;
    const connection = connectRemote(spec, {
      rshCommand: rshCommand && textOf(rshCommand),
      rmtCommand: rmtCommand && textOf(rmtCommand),
    });
    try {
      const drive = await connection.open(mode);
      this.connections.set(drive, connection);
      return drive;
    } catch (error) {
      await connection.dispose();
      throw error;
    }
  }

  async close(drive: Drive): Promise<void> {
    try {
      await drive.close();
    } finally {
      await this.connections.get(drive)?.dispose();
      this.connections.delete(drive);
    }
  }
}
