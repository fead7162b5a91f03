// A changer as one of its drives uses it: one request to the robot at a time, patience with an open door, and
// borrowing from the other drives. Locks are taken in one order, a drive's before the robot's, and nobody waits for
// one drive while holding another.
import { setTimeout as sleep } from 'node:timers/promises';
import type { DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import type { Changer, Inventory, ChangerPosition } from '../../device/changer';
import { driveError } from '../../device/drive-error';
import { isChangerAway } from '../../device/mtx-failure';
import { errorCode, ReelError } from '../../base/errors';
import { connectDrive, virtualLibraryOf } from './connect';
import { awaitLock, driveLockPath, isLocked, type Lock, robotLockPath } from './locks';
import type { SessionView } from './session-view';

/** Long enough for a unit attention or another host's move to pass. */
export const BRIEF_PATIENCE_MS = 5000;
const RETRY_MS = 1000;
// A job that waits for a tape holds its drive for a moment, twice a second.
const NEIGHBOUR_PATIENCE_MS = 2000;

export class SharedChanger {
  constructor(
    private readonly session: SessionView,
    private readonly changer: Changer,
  ) {}

  inventory(patienceMs = this.session.patienceMs): Promise<Inventory> {
    return this.withRobot(patienceMs, () => this.changer.inventory());
  }

  /** Loads the tape that belongs in a slot, even from another drive. Returns its place, and whether it had to be moved. */
  async load(slot: number, patienceMs = this.session.patienceMs): Promise<{ place: ChangerPosition; moved: boolean }> {
    for (;;) {
      const outcome = await this.withRobot(patienceMs, () => this.loadIfAtHand(slot));
      if ('place' in outcome) return outcome;
      await this.returnToSlot(outcome.drive, patienceMs);
    }
  }

  private async loadIfAtHand(slot: number): Promise<{ place: ChangerPosition; moved: boolean } | { drive: number }> {
    const inventory = await this.changer.inventory();
    const inSlot = inventory.slots.find(({ number, full }) => number === slot && full);
    if (!inSlot && inventory.loaded?.slot === slot && !virtualLibraryOf(this.session.config)) {
      return { place: inventory.loaded, moved: false };
    }
    const elsewhere = inventory.others?.find((other) => other.slot === slot);
    if (!inSlot && elsewhere) return elsewhere;
    // A drive raises some alerts as it unloads, and clears them when the next tape goes in.
    const unloadsFirst = inventory.loaded !== undefined && inSlot !== undefined && this.session.health.knowsTape;
    if (unloadsFirst) await this.unloadAndCheck();
    this.session.health.forgetTape();
    await this.changer.load(slot, unloadsFirst ? undefined : inventory);
    return { place: { slot, barcode: inSlot?.barcode }, moved: true };
  }

  unload(patienceMs = this.session.patienceMs): Promise<void> {
    return this.withRobot(patienceMs, () => this.unloadAndCheck());
  }

  /** Puts the loaded tape into an empty slot, which is its own from then on. */
  unloadTo(slot: number): Promise<void> {
    return this.withRobot(this.session.patienceMs, () => this.unloadAndCheck(slot));
  }

  private async unloadAndCheck(slot?: number): Promise<void> {
    try {
      await this.changer.unload(slot);
    } finally {
      if (this.session.health.knowsTape) await this.session.checkHealth();
    }
    this.session.health.forgetTape();
  }

  /** Returns the loaded tape to a slot, and says to which. */
  putBack(patienceMs: number): Promise<number | undefined> {
    return this.withRobot(patienceMs, async () => {
      const before = await this.changer.inventory();
      await this.changer.unload();
      const { slots } = await this.changer.inventory();
      return slots.find(({ full }, index) => full && !before.slots[index]?.full)?.number;
    });
  }

  /** A real drive that is not in the configuration may belong to other software, so its tape is left alone. */
  private neighbour(index: number): DriveConfig | undefined {
    const { config } = this.session;
    const configured = neighboursOf(config).find(({ changerDrive }) => changerDrive === index);
    if (configured || !virtualLibraryOf(config)) return configured;
    return { ...config, name: String(index), changerDrive: index };
  }

  /** Whether `returnToSlot` is worth trying. */
  seemsIdle(index: number): boolean {
    const drive = this.neighbour(index);
    return drive !== undefined && !isLocked(driveLockPath(this.session.catalog.stateDir, drive, 'in-use'));
  }

  /** Names another drive, with the reason why its tape cannot be had. */
  describeBusy(index: number): string {
    const drive = this.neighbour(index);
    return drive ? `drive ${drive.name}, which is in use` : `the library's drive ${index}, which is not configured`;
  }

  /** Returns the tape in another drive to its slot. Fails with `tape-in-use` unless that drive is idle. */
  async returnToSlot(index: number, patienceMs: number): Promise<void> {
    const { session } = this;
    const drive = this.neighbour(index);
    const remedy = drive ? 'Try again when it is free' : 'Add that drive to the configuration, or unload it with mtx';
    const inUse = new ReelError('tape-in-use', `that tape is in ${this.describeBusy(index)}. ${remedy}.`);
    if (!drive) throw inUse;
    // Its job may want our tape at this very moment.
    session.letGo();
    const lock = await this.holdBriefly(drive);
    try {
      if (!lock) throw inUse;
      await this.unloadFrom(drive, patienceMs);
    } catch (error) {
      throw errorCode(error) === 'drive-busy' || errorCode(error) === 'drive-reserved' ? inUse : error;
    } finally {
      lock?.release();
      await session.takeHold();
    }
  }

  private async holdBriefly(drive: DriveConfig): Promise<Lock | undefined> {
    const deadline = AbortSignal.timeout(NEIGHBOUR_PATIENCE_MS);
    try {
      return await awaitLock(driveLockPath(this.session.catalog.stateDir, drive, 'in-use'), deadline);
    } catch (error) {
      if (error !== deadline.reason) throw error;
      return undefined;
    }
  }

  private async unloadFrom(drive: DriveConfig, patienceMs: number): Promise<void> {
    const connection = await connectDrive(drive);
    try {
      // Another machine or state folder may be between two tapes there.
      if (!(await connection.holds.take('in-use'))) throw driveError(drive.device, 'open', 'EBUSY');
      // Opening shows whether a program other than reel has it. A cartridge that failed to load also fails the opening.
      const opened = await connection.open('read').catch((error: unknown) => {
        if (errorCode(error) !== 'medium-error') throw error;
      });
      await opened?.close();
      const changer = connection.changer ?? virtualLibraryOf(drive);
      if (!changer) throw new Error(`drive ${drive.name} is in a library, but has no changer`);
      await this.withRobot(patienceMs, () => changer.unload());
    } finally {
      await connection.holds.release('in-use').finally(() => connection.dispose());
    }
  }

  /** `work` is repeated while the library is open or busy, so it must start from a fresh inventory. */
  private async withRobot<T>(patienceMs: number, work: () => Promise<T>): Promise<T> {
    const { catalog, config, signal } = this.session;
    const started = performance.now();
    let isWaitShown = false;
    try {
      for (;;) {
        const lock = await awaitLock(robotLockPath(catalog.stateDir, config), signal);
        try {
          return await work();
        } catch (error) {
          const waited = performance.now() - started;
          if (!isChangerAway(error) || waited >= patienceMs) throw error;
          isWaitShown ||= waited >= BRIEF_PATIENCE_MS;
          if (isWaitShown) this.session.operator?.waitingFor?.(`the changer of drive ${config.name}: ${error.reason}`);
        } finally {
          lock.release();
        }
        await sleep(RETRY_MS);
      }
    } finally {
      if (isWaitShown) this.session.operator?.waitingFor?.(undefined);
    }
  }
}
