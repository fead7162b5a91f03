// Finds this machine's tape drives and changers from sysfs, without opening any.
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { ignoring } from '../base/errors';

export interface Detected {
  /** Its by-id name where udev made one, because that survives a reboot. */
  device: string;
  model: string;
}

const BY_ID = '/dev/tape/by-id';
const SCSI_CHANGER = '8';

// A folder is missing when its driver is not loaded, or udev has made no names; there is then nothing to find.
const list = (folder: string): string[] => ignoring(['ENOENT'], () => readdirSync(folder))?.sort() ?? [];

function attribute(folder: string, name: string): string {
  // It only describes the device, or rules it out as a changer.
  const text = ignoring(['ENOENT', 'EACCES'], () => readFileSync(join(folder, 'device', name), 'latin1')) ?? '';
  return text.replace(/[^ -~]/g, '').trim();
}

function detect(sysfsClass: string, isWanted: (name: string, folder: string) => boolean): Detected[] {
  return list(sysfsClass)
    .filter((name) => isWanted(name, join(sysfsClass, name)))
    .map((name) => {
      const aliases = list(BY_ID).map((alias) => join(BY_ID, alias));
      // A link that leads nowhere is not this device's.
      const stable = aliases.find((alias) => ignoring(['ENOENT'], () => realpathSync(alias)) === `/dev/${name}`);
      const folder = join(sysfsClass, name);
      return {
        device: stable ?? `/dev/${name}`,
        model: `${attribute(folder, 'vendor')} ${attribute(folder, 'model')}`.trim(),
      };
    });
}

export function detectDrives(): Detected[] {
  return detect('/sys/class/scsi_tape', (name) => /^nst\d+$/.test(name));
}

export function detectChangers(): Detected[] {
  return detect('/sys/class/scsi_generic', (_, folder) => attribute(folder, 'type') === SCSI_CHANGER);
}
