// What `reel drive` can ask of a drive and its changer.
import type { DriveStatus } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { tapeLastSeenAt } from '../../volumes/tape/cartridges';
import { virtualLibraryOf } from '../../volumes/tape/connect';
import type { TapeCursor } from '../../volumes/tape/cursor';
import { describeLoadedTape, type LoadedTape } from '../../volumes/tape/identify';
import { SharedChanger } from '../../volumes/tape/shared-changer';
import type { DriveSession } from '../../volumes/tape/drive-session';

/**
 * Some drives count a file too many at the end of the data, and so cannot go back there by number. The end is also the
 * one place where another program's next write destroys nothing. Failing to get there too is an error.
 */
export async function putTapeBack(cursor: TapeCursor, { file, record }: DriveStatus): Promise<void> {
  if (file < 0 || record < 0) return;
  await cursor.goTo(file, record).catch(() => cursor.drive.control('end-of-data'));
}

/** Reads the label, then puts the tape back where it was: another program may be counting on its position. */
export async function peekAtTape(station: DriveSession): Promise<LoadedTape> {
  const { cursor, found } = await station.mount('read');
  const { loaded, blockSize } = found.status;
  if (loaded) await putTapeBack(cursor, found.status);
  if (loaded && blockSize !== 0) await station.tryControl('set-block-size', blockSize);
  await station.unmount();
  return found;
}

export interface DriveReport extends DriveStatus {
  drive: string;
  device: string;
  /** In words; null when finding out would have meant moving the tape. */
  holds: string | null;
  label: string | null;
}

export async function reportOnDrive(station: DriveSession, label: 'always' | 'if-at-hand'): Promise<DriveReport> {
  const status = await station.status();
  const isAtHand = status.atBeginning || !status.loaded || virtualLibraryOf(station.config) !== undefined;
  const found = label === 'always' || isAtHand ? await peekAtTape(station) : undefined;
  const { name: drive, device } = station.config;
  return {
    drive,
    device,
    ...status,
    holds: found ? describeLoadedTape(found) : null,
    label: found?.kind === 'labelled' ? found.label.name : null,
  };
}

/** On a virtual drive with no changer, this is the operator's hand. */
export function changerOf(station: DriveSession): SharedChanger {
  if (station.changer) return station.changer;
  const library = virtualLibraryOf(station.config);
  if (library) return new SharedChanger(station, library);
  throw new ReelError(
    'no-changer',
    `drive ${station.config.name} has no changer. Change the tape by hand, or set "changer" for it.`,
  );
}

export interface SlotReport {
  slot: number;
  state: 'full' | 'empty' | 'loaded' | 'cleaning';
  barcode: string | null;
  /** What the catalog last saw there. */
  label: string | null;
  /** Only for a tape that is loaded in another of the library's drives: that drive's `changer_drive`. */
  otherDrive?: number;
}

export async function reportOnSlots(station: DriveSession): Promise<SlotReport[]> {
  const { slots, loaded, others = [] } = await changerOf(station).inventory();
  const tapes = station.catalog.tapes.all();
  return slots.map(({ number: slot, full, cleaning, ...rest }) => {
    const other = full || loaded?.slot === slot ? undefined : others.find((place) => place.slot === slot);
    const inDrive = !full && loaded?.slot === slot ? loaded : other;
    const { barcode } = inDrive ?? rest;
    const state = inDrive ? 'loaded' : cleaning ? 'cleaning' : full ? 'full' : 'empty';
    const tape = state === 'empty' ? undefined : tapeLastSeenAt(tapes, station.config, { slot, barcode });
    return {
      slot,
      state,
      barcode: barcode ?? null,
      label: tape?.name ?? null,
      ...(other && { otherDrive: other.drive }),
    };
  });
}
