// What a drive has to write on: how much its tapes hold, and what is in its changer.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Catalog } from '../../catalog/catalog';
import type { DriveConfig } from '../../config/config';
import { DEFAULT_LIBRARY } from '../../device/virtual/library';
import { configuredCapacity, virtualLibraryOf } from '../../volumes/tape/connect';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { reportOnSlots } from '../drive/drive-control';

export interface ChangerStock {
  /** The catalog's tapes that the changer can reach. */
  known: { label: string; slot: number }[];
  /** The slots whose tapes have never been read, and so may be blank. */
  unread: number[];
}

/** What a fresh tape will hold, going by the configuration or else by the drive's latest tape. */
export function freshCapacity(catalog: Catalog, drive: DriveConfig): number | undefined {
  const measured = catalog.tapes.all().filter((tape) => tape.drive === drive.name && tape.capacity !== undefined);
  const [latest] = measured.sort((a, b) => b.labelledAt - a.labelledAt);
  return configuredCapacity(drive) ?? latest?.capacity;
}

export async function changerStock(session: DriveSession): Promise<ChangerStock> {
  const allSlots = await reportOnSlots(session);
  const slots = allSlots.filter(({ state }) => state === 'full' || state === 'loaded');
  const folder = virtualLibraryOf(session.config)?.folder;
  const isWrittenVirtualTape = (slot: number): boolean => !!folder && existsSync(join(folder, `${slot}/000000`));
  return {
    known: slots.flatMap(({ label, slot }) => (label === null ? [] : [{ label, slot }])),
    unread: slots.filter(({ label, slot }) => label === null && !isWrittenVirtualTape(slot)).map(({ slot }) => slot),
  };
}

/** For a virtual library whose folder has yet to be made; absent for any other drive. */
export function unmadeLibraryStock(drive: DriveConfig): ChangerStock | undefined {
  const library = virtualLibraryOf(drive);
  if (!library || existsSync(library.folder)) return undefined;
  return { known: [], unread: Array.from({ length: drive.slots ?? DEFAULT_LIBRARY.slots }, (_, index) => index + 1) };
}
