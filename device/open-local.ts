import { bufferOf, type ByteString, bytesOf, textOf } from '../base/bytes';
import type { DriveConnection } from './connection';
import { openFd } from './descriptor';
import type { Drive, OpenMode } from './drive';
import { attempt } from './drive-error';
import { FILE_OPEN_FLAGS, FileDrive } from './file-drive';
import { tapeHolds } from './holds';
import { MtxChanger, runLocalMtx } from './mtx-changer';
import { tapeDeviceNumber } from './scsi/sysfs';
import { StDrive } from './st-drive';

/** Opens a path as whatever it is: a tape device, a file or a pipe. */
export async function openLocalPath(path: ByteString, mode: OpenMode): Promise<Drive> {
  const name = textOf(path);
  if (tapeDeviceNumber(path) !== undefined) return StDrive.open(name, mode);
  const fd = await attempt(name, 'open', () => openFd(bufferOf(path), FILE_OPEN_FLAGS[mode], 0o666));
  return new FileDrive(name, fd);
}

export async function ejectFrom(open: DriveConnection['open']): Promise<void> {
  const drive = await open('read');
  try {
    if (!(await drive.status()).loaded) return;
    await drive.control('unlock');
    await drive.control('eject');
  } finally {
    await drive.close();
  }
}

/** A local tape drive, with its changer if it has one. */
export function connectSt(path: string, changer?: { device: string; driveIndex: number }): DriveConnection {
  const open = (mode: OpenMode): Promise<Drive> => StDrive.open(path, mode);
  return {
    open,
    changer: changer && new MtxChanger({ ...changer, run: runLocalMtx, eject: () => ejectFrom(open) }),
    holds: tapeHolds(() => tapeDeviceNumber(bytesOf(path))),
    dispose: async () => {},
  };
}
