import { errorCode } from '../../posix/errors';
import type { Station } from './station';

/** `tape`: the drive may hold another tape. `slots`: the changer holds other tapes. */
export type Change = 'tape' | 'slots' | undefined;

// A swap between two polls can escape the driver, and a tape can expire while we wait.
const REREAD_MS = 20_000;
// Asking a robot is slow.
const INVENTORY_MS = 5000;
// A blank tape, or a device that rewinds on closing, always looks freshly loaded.
const AT_BEGINNING_MS = 2000;

/** The drive is in someone's hands, or a tape is on its way in or out. */
export function isOperatorAtWork(error: unknown): boolean {
  return ['drive-busy', 'no-tape', 'medium-error'].includes(errorCode(error) ?? '');
}

/** Notices a tape change from status alone, so that waiting neither wears the tape nor moves the robot. */
export class DriveWatch {
  private status = '';
  private slots = '';
  private settledAt = 0;
  private inventoryAt = 0;

  constructor(private readonly station: Station) {}

  private async readStatus(): Promise<{ text: string; atBeginning: boolean } | undefined> {
    try {
      const { loaded, writeProtected, file, record, atBeginning } = await this.station.status();
      return { text: [loaded, writeProtected, file, record].join(), atBeginning };
    } catch (error) {
      if (!isOperatorAtWork(error)) throw error;
      return undefined;
    }
  }

  /** Which cartridges the changer has, wherever they are. */
  private async readSlots(): Promise<string> {
    this.inventoryAt = Date.now();
    const { slots = [], loaded } = (await this.station.changer?.inventory()) ?? {};
    const held = slots.filter(({ full }) => full).map(({ number, barcode }) => barcode ?? `${number}`);
    return [...held, ...(loaded ? [loaded.barcode ?? `${loaded.slot}`] : [])].sort().join();
  }

  /** Takes the present state as seen. */
  async settle(): Promise<void> {
    this.status = (await this.readStatus())?.text ?? '';
    this.slots = await this.readSlots();
    this.settledAt = Date.now();
  }

  async change(): Promise<Change> {
    const status = await this.readStatus();
    if (!status) return undefined;
    if (Date.now() - this.inventoryAt > INVENTORY_MS && (await this.readSlots()) !== this.slots) return 'slots';
    const isDue = Date.now() - this.settledAt > (status.atBeginning ? AT_BEGINNING_MS : REREAD_MS);
    return isDue || status.text !== this.status ? 'tape' : undefined;
  }
}
