// What the configuration tells about a drive, without connecting to it.
import type { DriveConfig } from '../../config/config';
import { parseDeviceSpec } from '../../device/spec';

/** Here or on a tape host. */
export function isVirtual({ device }: DriveConfig): boolean {
  const spec = parseDeviceSpec(device);
  return spec.kind === 'virtual' || spec.path.startsWith('virtual:');
}

export function hasChanger(drive: DriveConfig): boolean {
  return drive.changer === undefined ? isVirtual(drive) : drive.changer !== 'none';
}
