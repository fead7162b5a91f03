// Cleans a library's drive. Once a cleaning cartridge is in, the drive starts by itself, and ejects it when done.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cleaner } from '../../catalog/cleaners';
import { isCleaner } from '../../device/barcode';
import { readiness } from '../../device/scsi/readiness';
import { CLEANER_EXPIRED, CLEANER_UNSUITABLE, CLEANER_USES } from '../../device/scsi/tape-alerts';
import { errorCode, errorMessage, isReelError, ReelError } from '../../base/errors';
import { cleaningRequests } from '../alerts';
import { isVirtual } from './drive-kind';
import type { SharedChanger } from './shared-changer';
import type { SessionView } from './session-view';

const POLL_MS = 1000;
// A robot is done before the drive has noticed the cartridge.
const NOTICE_MS = 10_000;
const CLEANING_MS = 15 * 60_000;

export function describeUses({ barcode, uses }: Cleaner): string {
  return `${barcode}, which reel has used ${uses === 1 ? 'once' : `${uses} times`} (it lasts ${CLEANER_USES})`;
}

/** Reads no alert flags, so it is safe while it is not known which tape is loaded. */
export function asksForCleaning(session: SessionView): Promise<boolean> {
  return session.briefly('read', async (drive) => {
    await session.health.checkCleaning(drive);
    const { cleaningWanted } = await drive.status();
    return cleaningWanted || cleaningRequests(session.catalog, session.config.name).length > 0;
  });
}

async function isCleaning(session: SessionView): Promise<boolean> {
  try {
    const { state } = await session.briefly('read', readiness);
    return state === 'cleaning' || state === 'becoming-ready';
  } catch (error) {
    // st will not open a drive that has turned the cartridge down. The alerts say why.
    if (errorCode(error) !== 'medium-error') throw error;
    return false;
  }
}

/** Waits until the drive has finished with the cleaner, and puts it back. */
async function returnCleaner(session: SessionView, changer: SharedChanger): Promise<void> {
  const started = performance.now();
  let hasBegun = isVirtual(session.config);
  for (;;) {
    session.signal.throwIfAborted();
    const waited = performance.now() - started;
    const isBusy = waited < CLEANING_MS && (await isCleaning(session));
    hasBegun ||= isBusy || waited > NOTICE_MS;
    try {
      if (hasBegun && !isBusy) return await changer.unload();
    } catch (error) {
      // Where the drive cannot be asked, the robot's refusal is the only sign that it is still cleaning.
      if (errorCode(error) !== 'changer-failed' || waited > CLEANING_MS) throw error;
    }
    await sleep(POLL_MS);
  }
}

/** Returns the cleaner as it is afterwards: used once more, or spent. */
async function useCleaner(
  session: SessionView,
  changer: SharedChanger,
  slot: number,
  barcode: string,
): Promise<Cleaner> {
  const { catalog, config, health } = session;
  await changer.load(slot);
  health.forgetTape();
  await returnCleaner(session, changer);
  const flags = await session.briefly('read', (drive) => health.check(drive));
  const before = catalog.cleaners.byBarcode(barcode);
  const isSpent = flags.includes(CLEANER_EXPIRED) || flags.includes(CLEANER_UNSUITABLE);
  // One that works after it was spent is a new cartridge with the old one's barcode.
  const uses = isUsedUp(before) ? 1 : before.uses + 1;
  const after = isSpent ? { ...before, spent: true } : { barcode, uses, spent: false };
  catalog.cleaners.put(after);
  if (!isSpent) catalog.alerts.clear(cleaningRequests(catalog, config.name));
  return after;
}

export const isUsedUp = ({ uses, spent }: Cleaner): boolean => spent || uses >= CLEANER_USES;

/** Leaves the drive empty, and returns the cleaner that did the work. `force` tries the used-up ones too. */
export async function cleanDrive(
  session: SessionView,
  changer: SharedChanger,
  { force = false } = {},
): Promise<Cleaner> {
  const { catalog, config } = session;
  await session.takeHold();
  const { slots, loaded } = await changer.inventory();
  // A cleaner is left in the drive if reel is stopped while it cleans.
  if (isCleaner(loaded?.barcode)) {
    await returnCleaner(session, changer);
    return cleanDrive(session, changer, { force });
  }
  const cleaners = slots.flatMap(({ number, cleaning, barcode }) =>
    cleaning && barcode ? [{ slot: number, ...catalog.cleaners.byBarcode(barcode) }] : [],
  );
  // One is used up before the next is begun.
  cleaners.sort((a, b) => Number(isUsedUp(a)) - Number(isUsedUp(b)) || b.uses - a.uses);
  for (const { slot, barcode } of cleaners.filter((cleaner) => force || !isUsedUp(cleaner))) {
    const cleaner = await useCleaner(session, changer, slot, barcode);
    if (cleaner.spent) continue;
    if (!(await asksForCleaning(session))) return cleaner;
    const remedy = 'Try another cleaning cartridge; if that does not help, call for service.';
    throw new ReelError('cleaning-failed', `drive ${config.name} still asks for cleaning after ${barcode}. ${remedy}`);
  }
  const barcodes = cleaners.map(({ barcode }) => barcode).join(', ');
  const lack = barcodes ? `its cleaning cartridges are used up (${barcodes})` : 'its library has no cleaning cartridge';
  throw new ReelError(
    'no-cleaner',
    `drive ${config.name} cannot be cleaned: ${lack}. Put a new one, with a barcode that starts with CLN, in a slot.`,
  );
}

/** `auto_clean`: between tapes, and at the end of a job. */
export class AutoCleaner {
  /** One failure is enough for a job; trying again would only use up cleaners. */
  private hasFailed = false;

  constructor(private readonly session: SessionView & { readonly changer: SharedChanger | undefined }) {}

  async cleanIfAsked(): Promise<void> {
    const { session } = this;
    const { changer, config, operator } = session;
    if (!config.autoClean || !changer || this.hasFailed) return;
    try {
      if (!(await asksForCleaning(session))) return;
      operator?.waitingFor?.(`drive ${config.name} to be cleaned`);
      const cleaner = await cleanDrive(session, changer);
      operator?.mention?.(`drive ${config.name} asked for cleaning, and was cleaned with ${describeUses(cleaner)}.`);
    } catch (error) {
      if (!isReelError(error)) throw error;
      // A dirty drive still works. If the job was cancelled or the drive is gone, its next step finds that out.
      this.hasFailed = true;
      if (!session.signal.aborted) operator?.mention?.(errorMessage(error));
    } finally {
      operator?.waitingFor?.(undefined);
    }
  }
}
