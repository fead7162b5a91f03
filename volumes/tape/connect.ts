import type { DriveConfig } from '../../config/config';
import type { DriveConnection } from '../../device/connection';
import { libraryHolds } from '../../device/holds';
import { connectSt } from '../../device/open-local';
import { parseDeviceSpec } from '../../base/device-spec';
import { DEFAULT_LIBRARY, VirtualLibrary } from '../../device/virtual/library';
import { hasChanger } from './drive-kind';

export function virtualLibraryOf(drive: DriveConfig): VirtualLibrary | undefined {
  const spec = parseDeviceSpec(drive.device);
  return spec.kind === 'virtual' ? new VirtualLibrary(spec.folder, drive) : undefined;
}

/** What a tape in this drive should hold, if the configuration says. */
export function configuredCapacity(drive: DriveConfig): number | undefined {
  return drive.capacity ?? (parseDeviceSpec(drive.device).kind === 'virtual' ? DEFAULT_LIBRARY.capacity : undefined);
}

export async function connectDrive(drive: DriveConfig): Promise<DriveConnection> {
  const spec = parseDeviceSpec(drive.device);
  if (spec.kind === 'virtual') {
    const library = new VirtualLibrary(spec.folder, drive);
    return {
      open: (mode) => library.open(mode),
      changer: hasChanger(drive) ? library : undefined,
      holds: libraryHolds(spec.folder, drive.changerDrive),
      dispose: async () => {},
    };
  }
  // A virtual library on a tape host is its own changer.
  const changer = hasChanger(drive)
    ? { device: drive.changer ?? spec.path, driveIndex: drive.changerDrive }
    : undefined;
  if (spec.kind === 'local') return connectSt(spec.path, changer);
  const { connectRemote } = await import('../../rmt/remote.js');
  const { rmtCommand, rshCommand, ssh } = drive;
  return connectRemote(spec, { rmtCommand, rshCommand, ssh, changer, tapeOnly: true });
}
