// What sysfs says about a tape device. All the names of one drive (st0, nst0, by-id) lead to one folder.
import { readdirSync, statSync } from 'node:fs';
import type { ByteString } from '../../base/bytes';
import { bufferOf } from '../../base/bytes';
import { ignoring } from '../../base/errors';

const SCSI_TAPE_MAJOR = 9;

const majorOf = (device: number): number => (device >> 8) & 0xfff;
const minorOf = (device: number): number => (device & 0xff) | ((device >>> 12) & 0xfff00);

/** Judged by the device number, so that nothing but a tape is ever sent a tape ioctl. */
export function isTapeDevice(stats: { isCharacterDevice(): boolean; rdev: number }): boolean {
  return stats.isCharacterDevice() && majorOf(stats.rdev) === SCSI_TAPE_MAJOR;
}

/** `undefined` for anything but a tape device. */
export function tapeDeviceNumber(path: ByteString): number | undefined {
  // Opening the path reports these, in the user's terms.
  const stats = ignoring(['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG'], () => statSync(bufferOf(path)));
  return stats && isTapeDevice(stats) ? stats.rdev : undefined;
}

export function sysfsFolder(device: number): string {
  return `/sys/dev/char/${majorOf(device)}:${minorOf(device)}/device`;
}

/** The drive's sg node. There is none without the sg module. */
export function genericNode(device: number): string | undefined {
  const [name] = ignoring(['ENOENT'], () => readdirSync(`${sysfsFolder(device)}/scsi_generic`)) ?? [];
  return name === undefined ? undefined : `/dev/${name}`;
}
