// Finds out which tapes a drive can have with nobody there. It never moves a cartridge, and it keeps what it saw in the
// catalog, so that `reel status` needs no drive.
import { readdirSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { errorCode, errorMessage, ignoring, isReelError, isSystemError } from '../../../base/errors';
import type { Catalog } from '../../../catalog/catalog';
import type { DriveLook } from '../../../catalog/settings';
import type { Tape } from '../../../catalog/tapes';
import type { DriveConfig } from '../../../config/config';
import type { DriveStatus } from '../../../device/drive';
import { noteComingsAndGoings } from '../../../volumes/places';
import { cartridgesIn, tapeLastSeenAt } from '../../../volumes/tape/cartridges';
import { virtualLibraryOf } from '../../../volumes/tape/connect';
import { hasChanger, isVirtual } from '../../../volumes/tape/drive-kind';
import type { DriveSession } from '../../../volumes/tape/drive-session';
import type { SharedChanger } from '../../../volumes/tape/shared-changer';
import { atTheDrive } from '../../drive/at-the-drive';
import { peekAtTape } from '../../drive/drive-control';

const BUSY = ['drive-in-use', 'drive-busy', 'drive-reserved'];
// A tape that was just loaded is at its beginning, so a swap between two looks may leave the drive's status as it was.
const READ_LABEL_AGAIN_MS = 10 * 60_000;

const positionIn = ({ file, record }: DriveStatus): string => `${file}.${record}`;

/** A disk that is not mounted would pass for a library of blank tapes. */
function isUnmounted(drive: DriveConfig): boolean {
  const library = virtualLibraryOf(drive);
  if (!library) return false;
  const names = ignoring(['ENOENT'], () => readdirSync(library.folder)) ?? [];
  return !names.some((name) => /^\d+$/.test(name));
}

async function lookInLibrary(session: DriveSession, changer: SharedChanger): Promise<DriveLook> {
  const { catalog, config: drive } = session;
  const inventory = await changer.inventory();
  noteComingsAndGoings(catalog, drive, inventory);
  const tapes = catalog.tapes.all();
  const present = cartridgesIn(inventory).flatMap((cartridge) => tapeLastSeenAt(tapes, drive, cartridge)?.uuid ?? []);
  const missing = tapes.filter(({ uuid, slot }) => slot !== undefined && !present.includes(uuid));
  return { present: present.sort(), missing: missing.map(({ uuid }) => uuid) };
}

/** Looks at one drive, again and again. It reads the label of a real tape only when that may have changed. */
export class DriveLooker {
  private lastRead: { position: string; at: number; present: string[] } | undefined;

  private async lookInDrive(session: DriveSession): Promise<DriveLook> {
    const status = await session.status();
    if (!status.loaded) {
      this.lastRead = undefined;
      return { present: [], missing: [] };
    }
    const { lastRead } = this;
    if (lastRead?.position === positionIn(status) && !isVirtual(session.config)) {
      const isInDoubt = status.atBeginning && performance.now() - lastRead.at > READ_LABEL_AGAIN_MS;
      if (!isInDoubt) return { present: lastRead.present, missing: [] };
    }
    const found = await peekAtTape(session);
    const present = found.kind === 'labelled' && found.tape ? [found.tape.uuid] : [];
    this.lastRead = { position: positionIn(await session.status()), at: performance.now(), present };
    return { present, missing: [] };
  }

  /** `undefined` if someone is using the drive. */
  async look(catalog: Catalog, drive: DriveConfig): Promise<DriveLook | undefined> {
    let look: DriveLook;
    try {
      look = isUnmounted(drive)
        ? { present: [], missing: catalog.tapes.all().map(({ uuid }) => uuid) }
        : await atTheDrive(catalog, drive, (session) => {
            const { changer } = session;
            return changer ? lookInLibrary(session, changer) : this.lookInDrive(session);
          });
    } catch (error) {
      if (!isReelError(error) && !isSystemError(error)) throw error;
      this.lastRead = undefined;
      if (BUSY.some((code) => code === errorCode(error))) return undefined;
      look = { present: [], missing: [], error: errorMessage(error) };
    }
    const looks = catalog.settings.get('driveLooks') ?? [];
    const others = looks.filter((other) => other.drive !== drive.name);
    const entry = { drive: drive.name, look };
    const isKnown = looks.some((other) => isDeepStrictEqual(other, entry));
    if (!isKnown) catalog.settings.set('driveLooks', [...others, entry]);
    return look;
  }
}

/** A tape that was sent away may still be in its slot, waiting to be taken. */
export function areAtHand(tapes: readonly Tape[], { present }: DriveLook): boolean {
  return tapes.every(({ uuid, place }) => place === undefined && present.includes(uuid));
}

export function lastLookAt(catalog: Catalog, drive: DriveConfig): DriveLook | undefined {
  return catalog.settings.get('driveLooks')?.find((entry) => entry.drive === drive.name)?.look;
}

/** As far as is known without asking the drive. A job may have written the tape since the last look. */
export function seemsAtHand(tape: Tape, drive: DriveConfig, look: DriveLook | undefined): boolean {
  if (tape.place !== undefined || look?.missing.includes(tape.uuid)) return false;
  return look?.present.includes(tape.uuid) === true || (hasChanger(drive) && tape.slot !== undefined);
}
