import type { Inventory } from '../../device/changer';
import { isChangerTrouble } from '../../device/mtx-failure';
import { errorCode } from '../../base/errors';
import { cartridgesIn, keyOf } from './cartridges';
import { isVirtual } from './drive-kind';
import type { DriveSession } from './drive-session';

/**
 * `tape`: the drive may hold another tape. `slots`: any tape in the changer may now do.
 * `reach`: a tape that could not be tried before now can.
 */
export type Change = 'tape' | 'slots' | 'reach' | undefined;

// Asking a robot is slow.
const INVENTORY_INTERVAL_MS = 5000;
// A swap between two polls can escape the driver, so the label is also read again now and then. A real
// drive is seen empty during a swap and wears its tape, so there the pause doubles while nothing happens.
const FIRST_REREAD_MS = 2000;
const LAST_REREAD_MS = 15 * 60_000;

/** The drive is in someone's hands, or a tape is on its way in or out. */
export function isOperatorAtWork(error: unknown): boolean {
  return ['drive-busy', 'drive-reserved', 'drive-reset', 'no-tape', 'medium-error'].includes(errorCode(error) ?? '');
}

/** Notices a tape change from status alone, so that waiting neither wears the tape nor moves the robot. */
export class DriveWatch {
  /** The last that the changer gave; absent without a changer. */
  inventory: Inventory | undefined;
  private status: string | undefined;
  private libraryState: string | undefined;
  private sawDoorOpen = false;
  private settledAt = 0;
  private inventoryReadAt = 0;
  private pause = FIRST_REREAD_MS;

  /** `wanted` describes the tapes that would do, which changes when one expires, or is labelled or released. */
  constructor(
    private readonly session: DriveSession,
    private readonly wanted: () => string,
    private readonly hasUntried: (inventory: Inventory) => boolean = () => false,
  ) {}

  private async readStatus(): Promise<string | undefined> {
    try {
      const { loaded, writeProtected, file, record } = await this.session.status();
      return [loaded, writeProtected, file, record].join();
    } catch (error) {
      if (!isOperatorAtWork(error)) throw error;
      return undefined;
    }
  }

  /** `undefined` while the library does not answer, as when the operator has opened it to load what was asked for. */
  private async readInventory(): Promise<Inventory | undefined> {
    try {
      this.inventory = await this.session.changer?.inventory(0);
      return this.inventory ?? { slots: [] };
    } catch (error) {
      if (!isChangerTrouble(error)) throw error;
      this.sawDoorOpen ||= errorCode(error) === 'changer-open';
      return undefined;
    } finally {
      this.inventoryReadAt = performance.now();
    }
  }

  /** What is wanted, and which cartridges the changer has, wherever they are. */
  private describe(inventory: Inventory): string {
    return [this.wanted(), ...cartridgesIn(inventory).map(keyOf).sort()].join();
  }

  private async changeInLibrary(): Promise<Change> {
    const inventory = await this.readInventory();
    if (!inventory) return undefined;
    // Through an open door, tapes with no barcode can be swapped, and write protection taken off, unseen.
    if (this.sawDoorOpen || this.describe(inventory) !== this.libraryState) {
      this.sawDoorOpen = false;
      this.libraryState = this.describe(inventory);
      return 'slots';
    }
    return this.hasUntried(inventory) ? 'reach' : undefined;
  }

  /** Takes the drive's present state as seen. The library's is taken only once, so that no change in it is missed. */
  async settle(): Promise<void> {
    this.status = await this.readStatus();
    if (this.libraryState === undefined) {
      const inventory = await this.readInventory();
      if (inventory) this.libraryState = this.describe(inventory);
    }
    this.settledAt = performance.now();
  }

  async change(): Promise<Change> {
    const isInventoryDue = performance.now() - this.inventoryReadAt > INVENTORY_INTERVAL_MS;
    const inLibrary = isInventoryDue ? await this.changeInLibrary() : undefined;
    if (inLibrary) return inLibrary;
    const status = await this.readStatus();
    if (status === undefined) {
      this.status = undefined;
      return undefined;
    }
    if (status !== this.status) this.pause = FIRST_REREAD_MS;
    else if (performance.now() - this.settledAt < this.pause) return undefined;
    else if (!isVirtual(this.session.config)) this.pause = Math.min(2 * this.pause, LAST_REREAD_MS);
    return 'tape';
  }
}
