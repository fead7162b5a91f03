// Which of the configured drives share a library.
import { existsSync, realpathSync } from 'node:fs';
import type { DriveConfig } from './config';
import { isVirtualPath } from '../base/device-spec';

interface LinkedDrive extends DriveConfig {
  neighbours?: DriveConfig[];
}

/** The other drives of its library. They list none themselves. */
export function neighboursOf(drive: LinkedDrive): DriveConfig[] {
  return drive.neighbours ?? [];
}

/** A name that is the same for all the drives of one library. `undefined` for a drive that stands alone. */
export function libraryOf({ device, changer }: DriveConfig): string | undefined {
  if (isVirtualPath(device)) return device;
  if (changer === undefined || changer === 'none') return undefined;
  // The same changer has several names under /dev.
  if (device.startsWith('/')) return existsSync(changer) ? realpathSync(changer) : changer;
  const host = /^(?:[^@:]*@)?(\[.*?\]|[^:]*)/.exec(device)?.[1];
  return `${host}:${changer}`;
}

/** Tells each drive of the others in its library. */
export function withNeighbours(drives: Map<string, DriveConfig>): Map<string, DriveConfig> {
  const all = [...drives.values()];
  const linked = all.map((drive): LinkedDrive => {
    const library = libraryOf(drive);
    const neighbours = all.filter((other) => other.changerDrive !== drive.changerDrive && libraryOf(other) === library);
    return library !== undefined && neighbours.length > 0 ? { ...drive, neighbours } : drive;
  });
  return new Map(linked.map((drive) => [drive.name, drive]));
}
