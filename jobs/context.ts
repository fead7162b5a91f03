import type { Logger } from 'pino';
import type { Catalog } from '../catalog/catalog';
import type { Run } from '../catalog/runs';
import type { Config, DriveConfig } from '../config/config';
import { describeAlert } from '../volumes/alerts';
import { TapeLoader } from '../volumes/tape/loader';
import { driveLockPath, queueForLock } from '../volumes/tape/locks';
import type { Operator } from '../volumes/tape/operator';
import { DriveSession } from '../volumes/tape/drive-session';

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
  /** Shows the job as queued, until the function that it returns is called. */
  queued?(): () => void;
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
  /** Sends notifications of the alerts that drives have raised. */
  announceAlerts?: () => void;
}

export interface ReservedDrive {
  station: DriveSession;
  release(): Promise<void>;
}

function attend(station: DriveSession, { operator, announceAlerts }: JobContext): void {
  station.operator = operator;
  station.health.listeners.push({
    alert: (alert) => {
      operator.mention?.(describeAlert(alert));
      announceAlerts?.();
    },
    unheard: (why) => operator.mention?.(`the alerts of drive ${station.config.name} could not be read: ${why}`),
  });
}

function showQueued({ operator, monitor }: JobContext, why: string): () => void {
  const resume = monitor.queued?.();
  operator.waitingFor?.(why);
  return () => {
    operator.waitingFor?.(undefined);
    resume?.();
  };
}

/** Waits in line for the drive: behind this state folder's jobs, and then behind whoever else has it. */
export async function reserveDrive(context: JobContext, drive: DriveConfig): Promise<ReservedDrive> {
  const { catalog, signal, monitor, log } = context;
  const reservation = await queueForLock(driveLockPath(catalog.stateDir, drive, 'reserved'), signal, () => {
    log.info({ drive: drive.name }, 'waiting for the drive');
    monitor.progress({ phase: 'queued' });
  });
  let station: DriveSession | undefined;
  const release = async (): Promise<void> => {
    try {
      await station?.standDown();
    } finally {
      await station?.dispose();
      reservation.release();
    }
  };
  try {
    station = await DriveSession.connect(drive, catalog, signal);
    attend(station, context);
    await station.queue((why) => showQueued(context, why));
    return { station, release };
  } catch (error) {
    await release();
    throw error;
  }
}

/** Keeps the drive until `work` ends. */
export async function withDrive<T>(
  context: JobContext,
  drive: DriveConfig,
  work: (station: DriveSession) => Promise<T>,
): Promise<T> {
  const reserved = await reserveDrive(context, drive);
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

export function loaderFor({ operator }: JobContext, station: DriveSession, run?: Run): TapeLoader {
  return new TapeLoader({ station, operator, environment: run ? runEnvironment(run) : {} });
}
