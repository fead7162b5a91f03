// A tape library kept in a folder. Each tape is a subfolder (cartridge.ts), and dot-files record what is in each
// drive. virtual-drive.ts behaves as a drive does behind Linux's st driver, and answers.ts replies to its SCSI
// commands. faults.ts makes it fail on purpose.
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ignoring, ReelError } from '../../base/errors';
import { tryLock } from '../../posix/files';
import type { Changer, Inventory } from '../changer';
import type { Drive, OpenMode } from '../drive';
import { attempt, driveError } from '../drive-error';
import { reservedError } from '../scsi/command';
import { Cartridge, readBookkeeping, writeBookkeeping } from './cartridge';
import { cleanerBarcode, cleanWith } from './cleaner';
import { FaultPlan } from './faults';
import { type RestingHead, VirtualDrive } from './virtual-drive';
import { virtualDevice } from '../../base/device-spec';

export interface LibrarySettings {
  /** Bytes up to the early warning. */
  capacity: number;
  slots: number;
  /** They are numbered after the other slots. */
  mailSlots: number;
  blockSize: number;
}

export const DEFAULT_LIBRARY: LibrarySettings = {
  capacity: 100 * 2 ** 30,
  slots: 8,
  mailSlots: 0,
  blockSize: 256 * 1024,
};

interface DriveState extends RestingHead {
  /** `null` when the drive is empty. */
  slot: number | null;
}

// Slots count from 1.
const NO_SLOT = 0;
const NEW_DRIVE: DriveState = { slot: 1, file: 0, record: 0 };
// A job that waits for a tape opens the drive briefly to check it. Changing the tape waits this long for it to close.
const DOOR_PATIENCE_MS = 5000;

/** A folder of virtual tapes as one of its drives sees it. A new library has slot 1 in drive 0, and the others empty. */
export class VirtualLibrary implements Changer {
  private readonly settings: LibrarySettings;
  private readonly name: string;
  private readonly driveIndex: number;

  /** Settings that are not given come from the folder's `.library` file, which is how a tape host sets them. */
  constructor(
    readonly folder: string,
    settings: Partial<LibrarySettings> & { changerDrive?: number } = {},
  ) {
    this.driveIndex = settings.changerDrive ?? 0;
    const stored = readBookkeeping<Partial<LibrarySettings>>(join(folder, '.library'));
    const pick = (key: keyof LibrarySettings): number => settings[key] ?? stored?.[key] ?? DEFAULT_LIBRARY[key];
    this.settings = {
      capacity: pick('capacity'),
      slots: pick('slots'),
      mailSlots: pick('mailSlots'),
      blockSize: pick('blockSize'),
    };
    this.name = virtualDevice(folder);
  }

  private statePath(drive = this.driveIndex): string {
    return join(this.folder, drive === 0 ? '.drive' : `.drive-${drive}`);
  }

  private state(drive = this.driveIndex): DriveState {
    const state = readBookkeeping<DriveState>(this.statePath(drive));
    // The slot becomes part of a path.
    const isSound =
      state && [state.slot ?? NO_SLOT, state.file, state.record].every((n) => Number.isInteger(n) && n >= 0);
    if (isSound && state.slot !== undefined) return state;
    return drive === 0 ? NEW_DRIVE : { ...NEW_DRIVE, slot: null };
  }

  private fileNames(): string[] {
    // The folder is made on first use.
    return ignoring(['ENOENT'], () => readdirSync(this.folder)) ?? [];
  }

  private tapesInOtherDrives(): NonNullable<Inventory['others']> {
    const further = this.fileNames().flatMap((name) => /^\.drive-([1-9]\d*)$/.exec(name)?.[1] ?? []);
    const drives = [0, ...further.map(Number)].filter((drive) => drive !== this.driveIndex);
    return drives.flatMap((drive) => {
      const { slot } = this.state(drive);
      return slot === null ? [] : [{ drive, slot, barcode: this.barcodeOf(slot) }];
    });
  }

  private saveState({ slot, file, record, met }: DriveState): void {
    writeBookkeeping(this.statePath(), { slot, file, record, met });
  }

  /** Returns a descriptor to close, or `undefined` when the drive is open elsewhere. */
  private hold(): number | undefined {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const fd = this.driveIndex === 0 ? openSync(this.folder, 'r') : openSync(`${this.statePath()}.lock`, 'a', 0o600);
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
            const changed = (['slot', 'file', 'record', 'met'] as const).some((key) => next[key] !== state[key]);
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
    const names = this.fileNames();
    return Math.max(
      this.settings.slots + this.settings.mailSlots,
      ...names.filter((name) => /^[1-9]\d{0,3}$/.test(name)).map(Number),
    );
  }

  private isMailSlot(slot: number): boolean {
    const { slots, mailSlots } = this.settings;
    return slot > slots && slot <= slots + mailSlots;
  }

  private vacancyMark(slot: number): string {
    return join(this.folder, `.empty-${slot}`);
  }

  /** A slot with no folder holds a blank tape, unless it is a mail slot or its tape was moved to another. */
  private isVacant(slot: number): boolean {
    if (!this.isMailSlot(slot) && !existsSync(this.vacancyMark(slot))) return false;
    return !existsSync(join(this.folder, String(slot)));
  }

  /** Only cleaning cartridges have one. */
  private barcodeOf(slot: number): string | undefined {
    return cleanerBarcode(this.folder, slot);
  }

  async inventory(): Promise<Inventory> {
    const { slot } = this.state();
    const others = this.tapesInOtherDrives();
    const slots = Array.from({ length: this.slotCount() }, (_, index) => {
      const number = index + 1;
      const full = number !== slot && !others.some((other) => other.slot === number) && !this.isVacant(number);
      const barcode = full ? this.barcodeOf(number) : undefined;
      return { number, full, barcode, cleaning: barcode !== undefined, mail: this.isMailSlot(number) };
    });
    return { slots, others, loaded: slot === null ? undefined : { slot, barcode: this.barcodeOf(slot) } };
  }

  async load(slot: number): Promise<void> {
    if (!Number.isInteger(slot) || slot < 1 || slot > this.slotCount()) {
      throw new ReelError('empty-slot', `${this.name} has no slot ${slot}. Pick one from 1 to ${this.slotCount()}.`);
    }
    if (this.isVacant(slot))
      throw new ReelError('empty-slot', `slot ${slot} of ${this.name} holds no tape. Pick a full slot.`);
    await this.move(slot);
    if (this.barcodeOf(slot) !== undefined) cleanWith(this.folder, slot);
  }

  async unload(slot?: number): Promise<void> {
    const home = this.state().slot;
    const isTransfer = home !== null && slot !== undefined && slot !== home;
    if (isTransfer && !this.isVacant(slot)) {
      throw new ReelError('changer-full', `${this.name} has no empty slot ${slot}. Pick another.`);
    }
    await this.move(null);
    if (isTransfer) await attempt(this.name, 'control', () => this.transfer(home, slot));
  }

  private transfer(from: number, to: number): void {
    const cartridge = join(this.folder, String(from));
    // A blank tape has no folder yet.
    mkdirSync(cartridge, { recursive: true, mode: 0o700 });
    if (!this.isMailSlot(from)) writeFileSync(this.vacancyMark(from), '');
    renameSync(cartridge, join(this.folder, String(to)));
    rmSync(this.vacancyMark(to), { force: true });
  }

  /** The claim comes before the check, so that two drives that reach for one tape cannot both have it. */
  private take(slot: number | null): void {
    const before = this.state();
    this.saveState({ ...NEW_DRIVE, slot });
    const holder = this.tapesInOtherDrives().find((other) => other.slot === slot);
    if (!holder) return;
    this.saveState(before);
    throw new ReelError(
      'empty-slot',
      `the tape of slot ${slot} is in drive ${holder.drive} of ${this.name}. Unload it first.`,
    );
  }

  private async move(slot: number | null): Promise<void> {
    const deadline = Date.now() + DOOR_PATIENCE_MS;
    while (Date.now() < deadline) {
      const lock = await attempt(this.name, 'open', () => this.hold());
      if (lock === undefined) {
        await sleep(20);
        continue;
      }
      try {
        return await attempt(this.name, 'control', () => this.take(slot));
      } finally {
        closeSync(lock);
      }
    }
    throw driveError(this.name, 'open', 'EBUSY');
  }
}
