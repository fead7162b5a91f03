// Locks are flocks on files in the state folder, so they end with their process, however it ends.
import { hash } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DriveConfig } from '../../config/config';
import { libraryOf } from '../../config/libraries';
import { ignoring } from '../../base/errors';
import { tryLock } from '../../posix/files';
import { isVirtualPath } from '../../base/device-spec';

export interface Lock {
  release(): void;
}

const LOCK_FOLDER = 'locks';
const POLL_MS = 100;

export function lockPath(stateDir: string, name: string): string {
  return join(stateDir, LOCK_FOLDER, name);
}

/** `undefined` when someone else holds it. */
export function takeLock(path: string): Lock | undefined {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const fd = openSync(path, 'a', 0o600);
  if (tryLock(fd)) return { release: () => closeSync(fd) };
  closeSync(fd);
  return undefined;
}

/** False also when the file is not there. */
export function isLocked(path: string): boolean {
  const fd = ignoring(['ENOENT'], () => openSync(path, 'r'));
  if (fd === undefined) return false;
  try {
    return !tryLock(fd, 'shared');
  } finally {
    closeSync(fd);
  }
}

export async function awaitLock(path: string, signal: AbortSignal): Promise<Lock> {
  for (;;) {
    signal.throwIfAborted();
    const lock = takeLock(path);
    if (lock) return lock;
    await sleep(POLL_MS);
  }
}

/** Waits in line for a lock: first come, first served. `onWait` is called once, if there is anyone ahead. */
export async function queueForLock(path: string, signal: AbortSignal, onWait: () => void): Promise<Lock> {
  const line = `${path}.queue`;
  const ticketName = `${String(process.hrtime.bigint()).padStart(20, '0')}-${process.pid}`;
  // The ticket gets its name only once it is locked, so an unlocked one is always a leftover.
  const ticket = await awaitLock(join(line, `.${ticketName}`), signal);
  renameSync(join(line, `.${ticketName}`), join(line, ticketName));
  const isAhead = (name: string): boolean => {
    if (name >= ticketName || name.startsWith('.')) return false;
    if (isLocked(join(line, name))) return true;
    rmSync(join(line, name), { force: true });
    return false;
  };
  try {
    for (let waited = false; ; waited = true) {
      signal.throwIfAborted();
      const lock = readdirSync(line).some(isAhead) ? undefined : takeLock(path);
      if (lock) return lock;
      if (!waited) onWait();
      await sleep(POLL_MS);
    }
  } finally {
    rmSync(join(line, ticketName), { force: true });
    ticket.release();
  }
}

/**
 * A drive has two locks. A job holds `reserved` from start to end, tape changes included. Whoever touches
 * the drive holds `in-use`, which a job lets go while it waits, so that the operator can load or label a tape.
 */
export function driveLockPath(stateDir: string, drive: DriveConfig, kind: 'reserved' | 'in-use'): string {
  const { device, changerDrive } = drive;
  // /dev/st0, /dev/nst0 and their by-id names are one drive.
  const real = device.startsWith('/') && existsSync(device) ? realpathSync(device) : device;
  const name = real.replace(/\/dev\/n?st(\d+)[alm]?$/, '/dev/nst$1');
  // The drives of a virtual library share its folder.
  const key = isVirtualPath(device) && changerDrive > 0 ? `${name}\n${changerDrive}` : name;
  return lockPath(stateDir, `drive-${hash('sha256', key).slice(0, 16)}.${kind}`);
}

/** Held while the robot is asked or moves, by whichever of the library's drives. */
export function robotLockPath(stateDir: string, drive: DriveConfig): string {
  return lockPath(stateDir, `robot-${hash('sha256', libraryOf(drive) ?? drive.device).slice(0, 16)}`);
}
