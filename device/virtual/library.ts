import { closeSync, mkdirSync, openSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ignoring, ReelError } from '../../posix/errors';
import { tryLock } from '../../posix/files';
import type { Changer, Inventory } from '../changer';
import type { Drive, OpenMode } from '../drive';
import { attempt, driveError } from '../drive-error';
import { reservedError } from '../scsi/command';
import { Cartridge, readBookkeeping, writeBookkeeping } from './cartridge';
import { cleanerBarcode, cleanWith } from './cleaner';
import { FaultPlan } from './faults';
import type { Head } from './spacing';
import { VirtualDrive } from './virtual-drive';

export interface LibrarySettings {
  /** Bytes up to the early warning. */
  capacity: number;
  slots: number;
  blockSize: number;
}

export const DEFAULT_LIBRARY: LibrarySettings = { capacity: 100 * 2 ** 30, slots: 8, blockSize: 256 * 1024 };

interface DriveState extends Head {
  /** `null` when the drive is empty. */
  slot: number | null;
}

// Slots count from 1.
const NO_SLOT = 0;
const NEW_DRIVE: DriveState = { slot: 1, file: 0, record: 0 };
// A job that waits for a tape opens the drive for a moment to look; a hand at the door waits that out.
const DOOR_PATIENCE_MS = 5000;

/** A folder of virtual tapes with one drive. A new library has slot 1 loaded. */
export class VirtualLibrary implements Changer {
  private readonly settings: LibrarySettings;
  private readonly name: string;

  /** Settings that are not given come from the folder's `.library` file, which is how a tape host sets them. */
  constructor(
    readonly folder: string,
    settings: Partial<LibrarySettings> = {},
  ) {
    const stored = readBookkeeping<Partial<LibrarySettings>>(join(folder, '.library'));
    const pick = (key: keyof LibrarySettings): number => settings[key] ?? stored?.[key] ?? DEFAULT_LIBRARY[key];
    this.settings = { capacity: pick('capacity'), slots: pick('slots'), blockSize: pick('blockSize') };
    this.name = `virtual:${folder}`;
  }

  private state(): DriveState {
    const state = readBookkeeping<DriveState>(join(this.folder, '.drive'));
    // The slot becomes part of a path.
    const isSound =
      state && [state.slot ?? NO_SLOT, state.file, state.record].every((n) => Number.isInteger(n) && n >= 0);
    return isSound && state.slot !== undefined ? state : NEW_DRIVE;
  }

  private saveState({ slot, file, record }: DriveState): void {
    writeBookkeeping(join(this.folder, '.drive'), { slot, file, record });
  }

  /** Returns a descriptor to close, or `undefined` when the drive is open elsewhere. */
  private hold(): number | undefined {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const fd = openSync(this.folder, 'r');
    if (tryLock(fd)) return fd;
    closeSync(fd);
    return undefined;
  }

  async open(mode: OpenMode): Promise<Drive> {
    const lock = await attempt(this.name, 'open', () => this.hold());
    if (lock === undefined) throw driveError(this.name, 'open', 'EBUSY');
    try {
      const state = this.state();
      const { slot } = state;
      const faults = new FaultPlan(this.folder);
      if (faults.faults.reserved) throw reservedError(this.name);
      const holdsTape = slot !== null && this.barcodeOf(slot) === undefined;
      return new VirtualDrive({
        name: this.name,
        mode,
        faults,
        slot: slot ?? NO_SLOT,
        cartridge: holdsTape ? new Cartridge(join(this.folder, String(slot)), this.settings.blockSize) : undefined,
        capacity: faults.faults.shortTapes?.[slot ?? NO_SLOT] ?? this.settings.capacity,
        head: state,
        release: (head) => {
          try {
            const next = head ? { slot, ...head } : { ...NEW_DRIVE, slot: null };
            const changed = next.slot !== slot || next.file !== state.file || next.record !== state.record;
            if (holdsTape && changed) this.saveState(next);
          } finally {
            closeSync(lock);
          }
        },
      });
    } catch (error) {
      closeSync(lock);
      throw driveError(this.name, 'open', error);
    }
  }

  /** Tapes beyond the configured slots stay reachable, so that lowering `slots` hides nothing. */
  private slotCount(): number {
    // The folder is made on first use.
    const names = ignoring(['ENOENT'], () => readdirSync(this.folder)) ?? [];
    return Math.max(this.settings.slots, ...names.filter((name) => /^[1-9]\d{0,3}$/.test(name)).map(Number));
  }

  /** Only cleaning cartridges have one. */
  private barcodeOf(slot: number): string | undefined {
    return cleanerBarcode(this.folder, slot);
  }

  async inventory(): Promise<Inventory> {
    const { slot } = this.state();
    const slots = Array.from({ length: this.slotCount() }, (_, index) => {
      const number = index + 1;
      const full = number !== slot;
      const barcode = full ? this.barcodeOf(number) : undefined;
      return { number, full, barcode, cleaning: barcode !== undefined, mail: false };
    });
    return { slots, loaded: slot === null ? undefined : { slot, barcode: this.barcodeOf(slot) } };
  }

  async load(slot: number): Promise<void> {
    if (!Number.isInteger(slot) || slot < 1 || slot > this.slotCount()) {
      throw new ReelError('empty-slot', `${this.name} has no slot ${slot}. Pick one from 1 to ${this.slotCount()}.`);
    }
    await this.move(slot);
    if (this.barcodeOf(slot) !== undefined) cleanWith(this.folder, slot);
  }

  unload(): Promise<void> {
    return this.move(null);
  }

  private async move(slot: number | null): Promise<void> {
    for (const deadline = Date.now() + DOOR_PATIENCE_MS; Date.now() < deadline; await sleep(20)) {
      const lock = await attempt(this.name, 'open', () => this.hold());
      if (lock === undefined) continue;
      try {
        return await attempt(this.name, 'control', () => this.saveState({ ...NEW_DRIVE, slot }));
      } finally {
        closeSync(lock);
      }
    }
    throw driveError(this.name, 'open', 'EBUSY');
  }
}
