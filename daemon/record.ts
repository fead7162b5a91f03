// What the daemon remembers from one start to the next, and what other commands may know of it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod/v3';
import { LEVELS } from '../config/level';
import { replaceFile } from '../base/durable-file';
import { ReelError } from '../base/errors';
import { isLocked, lockPath } from '../volumes/tape/locks';

const VERSION = 1;

const jobMarks = z.object({
  knownSince: z.number(),
  /** All that fell due up to here has been started, or is `owed`. */
  checkedUntil: z.number(),
  owed: z.enum(LEVELS).optional(),
  /** The pool that the schedule names for the owed run, if it names one. */
  owedPool: z.string().optional(),
  overdueSentAt: z.number().optional(),
});

const record = z.object({
  pid: z.number().optional(),
  /** Where the console is listening. */
  webUrl: z.string().optional(),
  jobs: z.record(jobMarks).transform((jobs) => new Map(Object.entries(jobs))),
});

export type JobMarks = z.output<typeof jobMarks>;
export type DaemonRecord = z.output<typeof record>;

const recordPath = (stateDir: string): string => join(stateDir, 'daemon.json');

export const daemonLockPath = (stateDir: string): string => lockPath(stateDir, 'daemon');
export const isDaemonRunning = (stateDir: string): boolean => isLocked(daemonLockPath(stateDir));

/** A missing or damaged record counts as empty. The only cost is that a missed run is not made up for. */
export function readRecord(stateDir: string): DaemonRecord {
  let stored: { version?: number } | null = null;
  try {
    stored = JSON.parse(readFileSync(recordPath(stateDir), 'utf8')) as { version?: number } | null;
  } catch {
    // The record stays empty, as explained above.
  }
  if ((stored?.version ?? VERSION) > VERSION) {
    throw new ReelError('newer-format', `${recordPath(stateDir)} is from a newer version of reel. Upgrade reel.`);
  }
  return record.safeParse(stored).data ?? { jobs: new Map() };
}

export function writeRecord(stateDir: string, { jobs, ...rest }: DaemonRecord): void {
  const stored = { version: VERSION, ...rest, jobs: Object.fromEntries(jobs) };
  replaceFile(recordPath(stateDir), `${JSON.stringify(stored)}\n`);
}
