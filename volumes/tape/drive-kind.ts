// What the configuration tells about a drive, without connecting to it.
import type { DriveConfig } from '../../config/config';
import { isVirtualAnywhere } from '../../base/device-spec';

/** Here or on a tape host. */
export function isVirtual({ device }: DriveConfig): boolean {
  return isVirtualAnywhere(device);
}

export function hasChanger(drive: DriveConfig): boolean {
  return drive.changer === undefined ? isVirtual(drive) : drive.changer !== 'none';
}
