// The cartridges of a library as one list, wherever each is, and the tapes that the catalog last saw in their places.
import { type Tape, tapeAt } from '../../catalog/tapes';
import type { DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import type { Inventory, ChangerPosition } from '../../device/changer';

export type LocatedCartridge = ChangerPosition &
  ({ in: 'our-drive' } | { in: 'slot'; slot: number } | { in: 'other-drive'; drive: number });

/** The nearest first. Cleaners are among them. */
export function cartridgesIn({ loaded, slots, others = [] }: Inventory): LocatedCartridge[] {
  const full = slots.filter((slot) => slot.full);
  return [
    ...(loaded ? [{ ...loaded, in: 'our-drive' } as const] : []),
    ...full.map(({ number, barcode }) => ({ slot: number, barcode, in: 'slot' }) as const),
    ...others.map((other) => ({ ...other, in: 'other-drive' }) as const),
  ];
}

/** Stays the same as a cartridge goes between its slot and a drive. */
export function keyOf({ barcode, slot }: ChangerPosition): string {
  return barcode ?? `slot ${slot}`;
}

export function describeCartridge({ barcode, slot }: ChangerPosition): string {
  if (slot === undefined) return barcode ?? 'the loaded cartridge';
  return `${barcode ?? 'the cartridge'} from slot ${slot}`;
}

/** Any of the library's drives may have been the last to see it. */
export function tapeLastSeenAt(
  tapes: readonly Tape[],
  drive: DriveConfig,
  { slot, barcode }: ChangerPosition,
): Tape | undefined {
  const drives = [drive, ...neighboursOf(drive)];
  return drives.map(({ name }) => tapeAt(tapes, { drive: name, slot, barcode })).find(Boolean);
}
