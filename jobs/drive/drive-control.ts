// What `reel drive` can ask of a drive and its changer.
import type { DriveStatus } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { markBack } from '../../volumes/places';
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
export async function peekAtTape(session: DriveSession): Promise<LoadedTape> {
  const { cursor, found } = await session.mount('read');
  const { loaded, blockSize } = found.status;
  if (loaded) await putTapeBack(cursor, found.status);
  if (loaded && blockSize !== 0) await session.tryControl('set-block-size', blockSize);
  await session.unmount();
  return found;
}

/** A tape that a person has asked for is back, wherever it was sent. */
export async function noteLoadedByHand(session: DriveSession): Promise<void> {
  if (session.catalog.tapes.all().every(({ place }) => place === undefined)) return;
  const found = await peekAtTape(session);
  if (found.kind === 'labelled' && found.tape) markBack(session.catalog, found.tape);
}

export interface DriveReport extends DriveStatus {
  drive: string;
  device: string;
  /** In words; null when finding out would have meant moving the tape. */
  holds: string | null;
  /** The same as one word. */
  content: LoadedTape['kind'] | null;
  label: string | null;
}

export async function reportOnDrive(session: DriveSession, label: 'always' | 'if-at-hand'): Promise<DriveReport> {
  const status = await session.status();
  const isAtHand = status.atBeginning || !status.loaded || virtualLibraryOf(session.config) !== undefined;
  const found = label === 'always' || isAtHand ? await peekAtTape(session) : undefined;
  const { name: drive, device } = session.config;
  return {
    drive,
    device,
    ...status,
    holds: found ? describeLoadedTape(found) : null,
    content: found?.kind ?? null,
    label: found?.kind === 'labelled' ? found.label.name : null,
  };
}

/** A virtual drive with no changer gets one too, so that the operator can change its tapes. */
export function changerOf(session: DriveSession): SharedChanger {
  if (session.changer) return session.changer;
  const library = virtualLibraryOf(session.config);
  if (library) return new SharedChanger(session, library);
  throw new ReelError(
    'no-changer',
    `drive ${session.config.name} has no changer. Change the tape by hand, or set "changer" for it.`,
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

function slotState(slot: { isLoaded: boolean; cleaning: boolean | undefined; full: boolean }): SlotReport['state'] {
  if (slot.isLoaded) return 'loaded';
  if (slot.cleaning) return 'cleaning';
  return slot.full ? 'full' : 'empty';
}

export async function reportOnSlots(session: DriveSession): Promise<SlotReport[]> {
  const { slots, loaded, others = [] } = await changerOf(session).inventory();
  const tapes = session.catalog.tapes.all();
  return slots.map(({ number: slot, full, cleaning, ...rest }) => {
    const other = full || loaded?.slot === slot ? undefined : others.find((place) => place.slot === slot);
    const inDrive = !full && loaded?.slot === slot ? loaded : other;
    const { barcode } = inDrive ?? rest;
    const state = slotState({ isLoaded: inDrive !== undefined, cleaning, full });
    const tape = state === 'empty' ? undefined : tapeLastSeenAt(tapes, session.config, { slot, barcode });
    return {
      slot,
      state,
      barcode: barcode ?? null,
      label: tape?.name ?? null,
      ...(other && { otherDrive: other.drive }),
    };
  });
}
