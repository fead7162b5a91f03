// Keeps machines and state folders that share a drive out of each other's way. The drive itself is exclusive only
// while it is open, and a job closes it for every tape change. A hold is a flock on the drive's own machine, so
// it ends with the process that took it.
import { closeSync, constants, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { ignoring } from '../base/errors';
import { tryLock } from '../posix/files';
import { sysfsFolder } from './scsi/sysfs';

/**
 * A job has `reserved` from start to end. Whoever touches the drive or its robot has `in-use`, which a job
 * gives up while it waits for the operator.
 */
export type HoldKind = 'reserved' | 'in-use';

export interface DriveHolds {
  /** False when someone else has it. Taking it twice is the same as once. */
  take(kind: HoldKind): Promise<boolean>;
  release(kind: HoldKind): Promise<void>;
}

export class FileHolds implements DriveHolds {
  private readonly held = new Map<HoldKind, number>();

  /** `open` gives no descriptor where there is nothing to lock; the hold is then granted, and keeps nobody out. */
  constructor(private readonly open: (kind: HoldKind) => number | undefined) {}

  has(kind: HoldKind): boolean {
    return this.held.has(kind);
  }

  async take(kind: HoldKind): Promise<boolean> {
    const fd = this.has(kind) ? undefined : this.open(kind);
    if (fd === undefined) return true;
    if (tryLock(fd)) this.held.set(kind, fd);
    else closeSync(fd);
    return this.has(kind);
  }

  async release(kind: HoldKind): Promise<void> {
    const fd = this.held.get(kind);
    this.held.delete(kind);
    if (fd !== undefined) closeSync(fd);
  }
}

/** Folders in sysfs, which every account can open and every name of the drive shares. */
export const SYSFS_LOCKS: Record<HoldKind, string> = { reserved: '.', 'in-use': 'scsi_tape' };

export function tapeHolds(deviceNumber: () => number | undefined): FileHolds {
  return new FileHolds((kind) => {
    const device = deviceNumber();
    if (device === undefined) return undefined;
    // A container may be given the drive without its part of sysfs.
    return ignoring(['ENOENT', 'EACCES'], () => openSync(join(sysfsFolder(device), SYSFS_LOCKS[kind]), 'r'));
  });
}

export function libraryHolds(folder: string, driveIndex = 0): FileHolds {
  const suffix = driveIndex === 0 ? '' : `-${driveIndex}`;
  const flags = constants.O_RDONLY | constants.O_CREAT | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  // A library that cannot be written to is only read, if it opens at all; opening reports the rest.
  const unwritable = ['EROFS', 'EACCES', 'EPERM', 'ENOENT', 'ENOTDIR', 'EEXIST', 'ENOSPC'];
  return new FileHolds((kind) =>
    ignoring(unwritable, () => {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      return openSync(join(folder, `.${kind}${suffix}`), flags, 0o600);
    }),
  );
}
