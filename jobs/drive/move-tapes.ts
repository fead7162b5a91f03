// Sends tapes away and takes them back. A library passes each through its drive, which reads the label, so that a
// stale note of a slot never sends the wrong tape out of the building.
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { Config, DriveConfig } from '../../config/config';
import type { Slot } from '../../device/changer';
import { errorCode, errorMessage, isReelError, ReelError } from '../../base/errors';
import { markBack } from '../../volumes/places';
import { cartridgesIn, tapeLastSeenAt } from '../../volumes/tape/cartridges';
import { hasChanger } from '../../volumes/tape/drive-kind';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { describeLoadedTape } from '../../volumes/tape/identify';
import type { SharedChanger } from '../../volumes/tape/shared-changer';
import { atTheDrive } from './at-the-drive';
import { peekAtTape } from './drive-control';
import { ejectIfLoaded } from './eject';

/** What became of the cartridge. The catalog has its new place in any case. */
export interface Handling {
  /** Where to find it, or where it was put. */
  note?: string;
  /** Why the drive or library did not do its part. */
  problem?: string;
}

interface Site {
  config: Config;
  catalog: Catalog;
}

async function handle(
  { config, catalog }: Site,
  tape: Tape,
  work: (session: DriveSession) => Promise<string | undefined>,
): Promise<Handling> {
  const drive = driveOf(config, tape);
  if (!drive) return {};
  try {
    return { note: await atTheDrive(catalog, drive, work) };
  } catch (error) {
    if (!isReelError(error)) throw error;
    // The job has another tape, or else reads this one, which is then seen to be here.
    if (errorCode(error) === 'drive-in-use' && !hasChanger(drive)) return {};
    return { problem: errorMessage(error) };
  }
}

/** A tape that was only labelled by hand has no drive on record. */
function driveOf({ drives }: Config, tape: Tape): DriveConfig | undefined {
  if (tape.drive !== undefined) return drives.get(tape.drive);
  return drives.size === 1 ? [...drives.values()][0] : undefined;
}

/** Loads a slot, and returns what it holds if that is not the tape. */
async function loadAndCompare(
  session: DriveSession,
  slot: Pick<Slot, 'number' | 'barcode'>,
  tape: Tape,
): Promise<string | undefined> {
  await session.load(slot.number);
  const found = await peekAtTape(session);
  const known = found.kind === 'labelled' ? found.tape : undefined;
  session.place = { slot: slot.number, barcode: slot.barcode };
  session.noteLocation(known);
  return known?.id === tape.id ? undefined : describeLoadedTape(found);
}

async function unloadTo(session: DriveSession, changer: SharedChanger, slot: Slot, tape: Tape): Promise<void> {
  const barcode = session.place?.barcode;
  await changer.unloadTo(slot.number);
  session.place = { slot: slot.number, barcode };
  session.noteLocation(tape);
}

async function takeOut(session: DriveSession, changer: SharedChanger, tape: Tape): Promise<string | undefined> {
  const { catalog, config: drive } = session;
  const inventory = await changer.inventory();
  const cartridge = cartridgesIn(inventory).find((candidate) => tapeLastSeenAt([tape], drive, candidate));
  if (!cartridge) {
    catalog.tapes.update(tape.id, { slot: undefined });
    return undefined;
  }
  const number = cartridge.slot ?? (await changer.putBack(session.patienceMs));
  if (number === undefined) throw new ReelError('changer-failed', `it would not leave drive ${drive.name}.`);
  catalog.tapes.update(tape.id, { slot: number });

  const mailSlots = inventory.slots.filter(({ mail }) => mail);
  const isInMailSlot = mailSlots.some((slot) => slot.number === number);
  if (isInMailSlot || mailSlots.length === 0) {
    if (cartridge.in === 'our-drive') await changer.unload();
    if (cartridge.in === 'other-drive') await changer.returnToSlot(cartridge.drive, session.patienceMs);
    return `Take it from ${isInMailSlot ? 'mail slot' : 'slot'} ${number}.`;
  }
  const inDrives = [inventory.loaded, ...(inventory.others ?? [])];
  const free = mailSlots.find((slot) => !slot.full && !inDrives.some((loaded) => loaded?.slot === slot.number));
  if (!free)
    throw new ReelError('changer-full', `it is still in slot ${number}, because no mail slot is free. Empty one.`);
  const other = await loadAndCompare(session, { number, barcode: cartridge.barcode }, tape);
  if (other !== undefined) return `It was not in slot ${number}, which holds ${other}.`;
  await unloadTo(session, changer, free, tape);
  return `Take it from mail slot ${free.number}.`;
}

async function takeIn(session: DriveSession, changer: SharedChanger, tape: Tape): Promise<string | undefined> {
  const inventory = await changer.inventory();
  const mayHoldIt = ({ mail, full, barcode }: Slot): boolean =>
    mail && full && (barcode === undefined || tape.barcode === undefined || barcode === tape.barcode);
  for (const slot of inventory.slots.filter((candidate) => mayHoldIt(candidate) && !candidate.cleaning)) {
    const other = await loadAndCompare(session, slot, tape);
    const { slots, others = [] } = await changer.inventory();
    const free = slots.find(
      ({ number, mail, full }) => !mail && !full && !others.some((loaded) => loaded.slot === number),
    );
    if (other === undefined && free) {
      await unloadTo(session, changer, free, tape);
      return `It is now in slot ${free.number}.`;
    }
    await changer.unload();
    if (other === undefined) return `It stays in mail slot ${slot.number}, because no other slot is free.`;
  }
  const isInside = cartridgesIn(inventory).some((cartridge) => tapeLastSeenAt([tape], session.config, cartridge));
  return isInside ? undefined : 'If it is not in the library yet, put it into a free slot.';
}

/** Throws, so that a caller can check all its tapes before it moves any. */
export function checkMovable(catalog: Catalog, tape: Tape): void {
  const running = new Set(catalog.runs.running().map(({ id }) => id));
  if (!catalog.tapeFiles.onTape(tape.id).some(({ runId }) => running.has(runId))) return;
  throw new ReelError('tape-in-use', `a running backup is using tape ${tape.name}. Wait for it to end, or cancel it.`);
}

export async function moveTape(site: Site, tape: Tape, place: string): Promise<Handling> {
  const handling = await handle(site, tape, async (session) => {
    const { changer } = session;
    if (changer) return takeOut(session, changer, tape);
    const wasLoaded = await ejectIfLoaded(session, tape);
    return wasLoaded ? `It was ejected from drive ${session.config.name}.` : undefined;
  });
  // Only now, because a tape whose label is read may be taken to be back.
  site.catalog.tapes.update(tape.id, { place });
  return handling;
}

export async function returnTape(site: Site, tape: Tape): Promise<Handling> {
  markBack(site.catalog, tape);
  const drive = driveOf(site.config, tape);
  if (!drive || !hasChanger(drive)) return {};
  return handle(site, tape, async (session) => session.changer && takeIn(session, session.changer, tape));
}
