// A job is one piece of work with a drive or the catalog: backup/, restore/, verify/, scan/, check.ts, and the
// operator's short commands in drive/. Each is a function of a JobContext, so it runs the same whoever started it.
// A job that moves data has two sides, joined by a ring (pipeline.ts): the drive on the main thread, and the disk on
// a worker thread (the files named *-thread.ts).
import type { Logger } from 'pino';
import type { Catalog } from '../catalog/catalog';
import type { Run } from '../catalog/runs';
import type { Config, DriveConfig } from '../config/config';
import { describeAlert } from '../volumes/alerts';
import { Keyring } from '../volumes/codec/keyring';
import { type LoaderContext, TapeLoader } from '../volumes/tape/loader';
import { driveLockPath, queueForLock, type Ticket, type Turn } from '../volumes/tape/locks';
import type { Operator } from '../volumes/tape/operator';
import { DriveSession } from '../volumes/tape/drive-session';
import type { DriveClaim } from './drive-claims';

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
  /** What it tells the others who are in line for a drive. */
  claim?: DriveClaim;
  /** The keys that the command was given. Ask `keyringOf`. */
  keyring?: Keyring;
}

/** A job that was given no keys still has those of the pools. */
export function keyringOf({ keyring, config }: Pick<JobContext, 'keyring' | 'config'>): Keyring {
  return keyring ?? new Keyring(config.pools);
}

export interface ReservedDrive {
  session: DriveSession;
  turn: Turn;
  /** Lets another job have the drive, and returns when this one has it again. */
  yieldTo(ticket: Ticket): Promise<void>;
  release(): Promise<void>;
}

function forwardToOperator(session: DriveSession, { operator, announceAlerts }: JobContext): void {
  session.operator = operator;
  session.health.listeners.push({
    alert: (alert) => {
      operator.mention?.(describeAlert(alert));
      announceAlerts?.();
    },
    unheard: (why) => operator.mention?.(`the alerts of drive ${session.config.name} could not be read: ${why}`),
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

async function yieldDrive(context: JobContext, session: DriveSession, turn: Turn, ticket: Ticket): Promise<void> {
  const endQueued = showQueued(context, `drive ${session.config.name}, which it has lent to another job`);
  try {
    await session.endJob();
    await turn.yieldTo(ticket);
  } finally {
    endQueued();
  }
}

/** Waits in line for the drive: behind this state folder's jobs, and then behind whoever else has it. */
export async function reserveDrive(context: JobContext, drive: DriveConfig): Promise<ReservedDrive> {
  const { catalog, signal, monitor, log } = context;
  const onWait = (): void => {
    log.info({ drive: drive.name }, 'waiting for the drive');
    monitor.progress({ phase: 'queued' });
  };
  const turn = await queueForLock(driveLockPath(catalog.stateDir, drive, 'reserved'), signal, onWait, context.claim);
  let session: DriveSession | undefined;
  const release = async (): Promise<void> => {
    try {
      await session?.endJob();
    } finally {
      await session?.dispose();
      turn.release();
    }
  };
  try {
    session = await DriveSession.connect(drive, catalog, signal);
    forwardToOperator(session, context);
    await session.queue((why) => showQueued(context, why));
    const connected = session;
    return { session, turn, release, yieldTo: (ticket) => yieldDrive(context, connected, turn, ticket) };
  } catch (error) {
    await release();
    throw error;
  }
}

/** Keeps the drive until `work` ends. */
export async function withDrive<T>(
  context: JobContext,
  drive: DriveConfig,
  work: (session: DriveSession, reserved: ReservedDrive) => Promise<T>,
): Promise<T> {
  const reserved = await reserveDrive(context, drive);
  try {
    return await work(reserved.session, reserved);
  } finally {
    await reserved.release();
  }
}

/** For the commands that a job runs. */
export function runEnvironment(run: Run): Record<string, string> {
  return { REEL_JOB: run.job, REEL_RUN: String(run.id), REEL_LEVEL: run.level, REEL_POOL: run.pool };
}

export function loaderFor(
  { operator }: JobContext,
  session: DriveSession,
  run?: Run,
  interlude?: LoaderContext['interlude'],
): TapeLoader {
  return new TapeLoader({ session, operator, interlude, environment: run ? runEnvironment(run) : {} });
}
