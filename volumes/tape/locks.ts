// Locks are flocks on files in the state folder, so they end with their process, however it ends.
import { hash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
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

/** The place in line of someone who has a lock, or waits for it. */
export interface Ticket {
  name: string;
  /** What its owner told the others. */
  note: unknown;
}

export interface Turn extends Lock {
  /** Those who wait, first come first. */
  others(): Ticket[];
  /** Gives the lock to that one, and waits to have it back before anyone who came later. */
  yieldTo(ticket: Ticket): Promise<void>;
}

const lineOf = (path: string): string => `${path}.queue`;
// Names the ticket that goes before all others.
const FAVOURED = '.favoured';

const readIfThere = (file: string): string | undefined => ignoring(['ENOENT'], () => readFileSync(file, 'utf8'));

/** First come first. The one who has the lock is among them. */
export function ticketsFor(path: string): Ticket[] {
  const line = lineOf(path);
  const names = ignoring(['ENOENT'], () => readdirSync(line)) ?? [];
  const tickets: Ticket[] = [];
  for (const name of names.filter((entry) => !entry.startsWith('.')).sort()) {
    const text = readIfThere(join(line, name));
    if (isLocked(join(line, name))) tickets.push({ name, note: text ? JSON.parse(text) : undefined });
    else rmSync(join(line, name), { force: true });
  }
  return tickets;
}

function isNextInLine(path: string, name: string): boolean {
  const names = ticketsFor(path).map((ticket) => ticket.name);
  const favoured = readIfThere(join(lineOf(path), FAVOURED));
  return name === (names.find((candidate) => candidate === favoured) ?? names[0]);
}

/** Waits in line for a lock: first come, first served. `onWait` is called once, if there is anyone ahead. */
export async function queueForLock(
  path: string,
  signal: AbortSignal,
  onWait: () => void,
  note?: object,
): Promise<Turn> {
  const line = lineOf(path);
  const name = `${String(process.hrtime.bigint()).padStart(20, '0')}-${process.pid}`;
  // The ticket gets its name only once it is locked and written, so an unlocked one is always a leftover.
  const ticket = await awaitLock(join(line, `.${name}`), signal);
  let lock: Lock | undefined;
  const release = (): void => {
    lock?.release();
    rmSync(join(line, name), { force: true });
    ticket.release();
  };
  const awaitTurn = async (onFirstWait?: () => void): Promise<void> => {
    for (let waited = false; ; waited = true) {
      signal.throwIfAborted();
      lock = isNextInLine(path, name) ? takeLock(path) : undefined;
      if (lock) return;
      if (!waited) onFirstWait?.();
      await sleep(POLL_MS);
    }
  };
  const yieldTo = async (other: Ticket): Promise<void> => {
    writeFileSync(join(line, FAVOURED), other.name);
    lock?.release();
    lock = undefined;
    await awaitTurn();
  };
  try {
    // A full disk must not stop a restore. Without its note, a job only waits its turn.
    if (note) ignoring(['ENOSPC', 'EDQUOT'], () => writeFileSync(join(line, `.${name}`), JSON.stringify(note)));
    renameSync(join(line, `.${name}`), join(line, name));
    await awaitTurn(onWait);
  } catch (error) {
    release();
    throw error;
  }
  return { release, yieldTo, others: () => ticketsFor(path).filter((other) => other.name !== name) };
}

/**
 * A drive has two locks. A job holds `reserved` from start to end, tape changes included. Whoever touches
 * the drive holds `in-use`, which a job lets go while it waits, so that the operator can load or label a tape. A short
 * command also holds `wanted` while it waits for `in-use`, which has a verify that nobody asked for give way.
 */
export function driveLockPath(stateDir: string, drive: DriveConfig, kind: 'reserved' | 'in-use' | 'wanted'): string {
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
