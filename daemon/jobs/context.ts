import type { Logger } from 'pino';
import type { Catalog } from '../../catalog/catalog';
import type { Run } from '../../catalog/runs';
import type { Config, DriveConfig } from '../../config/config';
import { TapeLoader } from '../../volumes/tape/loader';
import { driveLockPath, queueForLock } from '../../volumes/tape/locks';
import type { Operator } from '../../volumes/tape/operator';
import { Station } from '../../volumes/tape/station';

export interface Progress {
  phase: 'queued' | 'scanning' | 'writing' | 'indexing' | 'reading';
  /** Of archive, to or from tape. */
  bytes: number;
  /** An estimate, where there is one. */
  totalBytes?: number;
  files: number;
  tape?: string;
  /** From 0 to 1. */
  bufferFill?: number;
}

/** Whoever watches a job. Calls come many times a second. */
export interface Monitor {
  /** The run being written or read, once it is known. */
  started(run: Run): void;
  progress(change: Partial<Progress>): void;
}

/** What every job runs with, whether cron, a person or the daemon started it. */
export interface JobContext {
  config: Config;
  catalog: Catalog;
  log: Logger;
  /** Aborts with a ReelError that says why. */
  signal: AbortSignal;
  operator: Operator;
  monitor: Monitor;
}

export interface ReservedStation {
  station: Station;
  release(): Promise<void>;
}

/** Waits in line for the drive. */
export async function reserveStation(context: JobContext, drive: DriveConfig): Promise<ReservedStation> {
  const { catalog, signal, monitor, log } = context;
  const reservation = await queueForLock(driveLockPath(catalog.stateDir, drive, 'reserved'), signal, () => {
    log.info({ drive: drive.name }, 'waiting for the drive');
    monitor.progress({ phase: 'queued' });
  });
  try {
    const station = await Station.connect(drive, catalog, signal);
    return { station, release: () => station.dispose().finally(() => reservation.release()) };
  } catch (error) {
    reservation.release();
    throw error;
  }
}

/** Keeps the drive until `work` ends. */
export async function withStation<T>(
  context: JobContext,
  drive: DriveConfig,
  work: (station: Station) => Promise<T>,
): Promise<T> {
  const reserved = await reserveStation(context, drive);
  try {
    return await work(reserved.station);
  } finally {
    await reserved.release();
  }
}

/** For the commands that a job runs. */
export function runEnvironment(run: Run): Record<string, string> {
  return { REEL_JOB: run.job, REEL_RUN: String(run.id), REEL_LEVEL: run.level, REEL_POOL: run.pool };
}

export function loaderFor({ operator }: JobContext, station: Station, run?: Run): TapeLoader {
  return new TapeLoader({ station, operator, environment: run ? runEnvironment(run) : {} });
}
