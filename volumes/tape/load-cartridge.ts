// Has the robot load a cartridge, and waits for the drive to thread it. One that never will be ready goes back.
import { setTimeout as sleep } from 'node:timers/promises';
import { mayCalibrate } from '../../device/barcode';
import type { ChangerPosition } from '../../device/changer';
import { errorCode, ReelError } from '../../base/errors';
import { describeCartridge, type LocatedCartridge } from './cartridges';
import { type Readiness, readReadiness, reasonToGiveUp } from './readiness';
import type { SharedChanger } from './shared-changer';
import type { SessionView } from './session-view';

export interface LoadContext {
  session: SessionView;
  changer: SharedChanger;
  /** How long to wait for a library that is open or busy. */
  patienceMs: number;
}

export class UnusableCartridge extends ReelError {
  constructor(
    drive: string,
    place: ChangerPosition,
    readonly reason: string,
  ) {
    const what = `drive ${drive} could not load ${describeCartridge(place)}: ${reason}`;
    super('cartridge-unusable', `${what}. It is back in the library; replace it.`);
  }
}

const POLL_MS = 1000;
const SHOW_WAIT_AFTER_MS = 3000;
const CLEANING_PATIENCE_MS = 15 * 60_000;

/** Makes a cartridge ready in our drive, wherever the inventory showed it. Returns where it belongs. */
export async function fetchCartridge(loading: LoadContext, cartridge: LocatedCartridge): Promise<ChangerPosition> {
  const { slot, barcode } = cartridge;
  if (cartridge.in === 'our-drive') return useLoadedCartridge(loading, { slot, barcode });
  if (slot !== undefined) return loadCartridge(loading, slot);
  throw new ReelError('tape-in-use', 'that tape is in another drive, and has no slot of its own. Unload it there.');
}

/** Returns where the cartridge belongs. */
export async function loadCartridge(loading: LoadContext, slot: number): Promise<ChangerPosition> {
  await loading.session.takeHold();
  const { place, moved } = await loading.changer.load(slot, loading.patienceMs);
  if (!moved) return useLoadedCartridge(loading, place);
  await awaitReady(loading, place);
  return place;
}

/** For the cartridge that the changer shows in the drive. The drive may have ejected it, and then it goes in again. */
export async function useLoadedCartridge(loading: LoadContext, place: ChangerPosition): Promise<ChangerPosition> {
  const { state } = await readReadiness(loading.session);
  if (state === 'ready') return place;
  if (state !== 'empty' && state !== 'ejected') {
    await awaitReady(loading, place);
    return place;
  }
  const slot = await loading.changer.putBack(loading.patienceMs);
  if (slot === undefined) throw new ReelError('empty-slot', 'the tape was taken out of the drive. Load it again.');
  return loadCartridge(loading, slot);
}

async function awaitReady(loading: LoadContext, place: ChangerPosition): Promise<void> {
  const { session } = loading;
  try {
    const failure = await watchLoad(session, place);
    if (!failure) return;
    if (failure.state === 'cleaning') await returnCleaner(loading, place);
    else await loading.changer.unload(loading.patienceMs);
    throw new UnusableCartridge(session.config.name, place, failure.reason);
  } finally {
    session.operator?.waitingFor?.(undefined);
  }
}

/** `undefined` once the tape is ready. */
async function watchLoad(session: SessionView, place: ChangerPosition): Promise<Required<Readiness> | undefined> {
  const started = performance.now();
  let hasStartedLoading = false;
  for (;;) {
    const readiness = await readReadiness(session);
    if (readiness.state === 'ready') return undefined;
    hasStartedLoading ||= readiness.state === 'loading';
    const waitedMs = performance.now() - started;
    const calibrates = mayCalibrate(place.barcode, await session.driveGeneration());
    // Some libraries put the cartridge in, and leave it to the host to have it threaded.
    if (readiness.state === 'ejected' && !hasStartedLoading) await thread(session);
    const reason = reasonToGiveUp(readiness, { waitedMs, hasStartedLoading, calibrates });
    if (reason) return { state: readiness.state, reason };
    if (waitedMs >= SHOW_WAIT_AFTER_MS) {
      const why = calibrates ? '; a new cartridge of LTO-9 or later calibrates for up to two hours' : '';
      session.operator?.waitingFor?.(`drive ${session.config.name} to load ${describeCartridge(place)}${why}`);
    }
    session.signal.throwIfAborted();
    await sleep(POLL_MS);
  }
}

async function thread(session: SessionView): Promise<void> {
  try {
    await session.briefly('read', (drive) => drive.control('load'));
  } catch (error) {
    // The next look at the drive tells why it would not.
    if (errorCode(error) !== 'medium-error' && errorCode(error) !== 'no-tape') throw error;
  }
}

/** Cleaning starts unasked, and the robot may be refused until it is over. */
async function returnCleaner({ session, changer, patienceMs }: LoadContext, place: ChangerPosition): Promise<void> {
  const deadline = performance.now() + CLEANING_PATIENCE_MS;
  for (;;) {
    try {
      return await changer.unload(patienceMs);
    } catch (error) {
      if (errorCode(error) !== 'changer-failed' || performance.now() > deadline) throw error;
    }
    session.operator?.waitingFor?.(`drive ${session.config.name} to finish cleaning with ${describeCartridge(place)}`);
    await sleep(POLL_MS);
  }
}
