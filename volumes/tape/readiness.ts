// Why a drive is not ready, and how long each cause is worth waiting for.
import type { Drive } from '../../device/drive';
import { readiness } from '../../device/scsi/readiness';
import { errorCode } from '../../base/errors';
import type { SessionView } from './session-view';

/** `ejected`: the drive has a cartridge, which is not threaded. `empty`: it sees none. */
export interface Readiness {
  state: 'ready' | 'loading' | 'cleaning' | 'ejected' | 'empty' | 'failed';
  /** Of a failure. */
  reason?: string;
}

export interface LoadProgress {
  waitedMs: number;
  hasStartedLoading: boolean;
  /** The cartridge may be one that calibrates on its first load. */
  calibrates: boolean;
}

const MINUTE_MS = 60_000;
// A robot is done before the drive has noticed the cartridge.
const NOTICE_MS = MINUTE_MS;
// A load takes about twenty seconds, and several minutes if the drive has to retry.
const LOAD_MS = 10 * MINUTE_MS;
const CALIBRATION_MS = 150 * MINUTE_MS;

async function askDrive(drive: Drive): Promise<Readiness> {
  const { loaded, notReady } = await drive.status();
  if (loaded) return { state: 'ready' };
  const { state, words } = await readiness(drive);
  switch (state) {
    // The driver learns of it at the next opening.
    case 'ready':
    case 'becoming-ready':
      return { state: 'loading' };
    case 'cleaning':
      return { state };
    case 'needs-loading':
      return { state: 'ejected' };
    case 'failed':
      return { state, reason: words };
    default:
      return { state: notReady ? 'loading' : 'empty' };
  }
}

export async function readReadiness(session: SessionView): Promise<Readiness> {
  try {
    return await session.briefly('read', askDrive);
  } catch (error) {
    // st refuses to open a drive that reports a fault.
    if (errorCode(error) !== 'medium-error') throw error;
    return { state: 'failed', reason: 'the drive reports an error; it may be broken, or of another generation' };
  }
}

/** `undefined` while there is hope. */
export function reasonToGiveUp({ state, reason }: Readiness, progress: LoadProgress): string | undefined {
  const { waitedMs, hasStartedLoading, calibrates } = progress;
  if (state === 'failed') return reason;
  if (state === 'cleaning') return 'it is a cleaning cartridge';
  if (state === 'loading') {
    const limit = calibrates ? CALIBRATION_MS : LOAD_MS;
    return waitedMs > limit ? `it was still not ready after ${limit / MINUTE_MS} minutes` : undefined;
  }
  if (hasStartedLoading) return 'the drive ejected it; it may be broken, or a cleaning cartridge';
  return waitedMs > NOTICE_MS ? 'the drive did not take it in' : undefined;
}
