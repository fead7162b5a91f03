// What a job's schedule asks for, and when the job is overdue.
import type { JobConfig } from '../../config/config';
import { type Level, LEVELS } from '../../config/level';
import { nextDue } from './due';

export interface Due {
  at: number;
  level: Level;
}

const GRACE_MS = 24 * 3_600_000;

/** The level that covers the most, which stands in for the others. */
export function fullest(levels: readonly (Level | undefined)[]): Level | undefined {
  return LEVELS.find((level) => levels.includes(level));
}

function dues({ schedule }: JobConfig, after: number): Due[] {
  return schedule.map((entry) => ({ at: nextDue(entry, after), level: entry.level }));
}

/** The one run that makes up for all that fell due later than `after`, up to `now`. */
export function levelDue(job: JobConfig, after: number, now: number): Level | undefined {
  return fullest(dues(job, after).flatMap(({ at, level }) => (at <= now ? [level] : [])));
}

export function nextRun(job: JobConfig, after: number): Due | undefined {
  const all = dues(job, after);
  const at = Math.min(...all.map((due) => due.at));
  const level = fullest(all.filter((due) => due.at === at).map((due) => due.level));
  return level && at < Infinity ? { at, level } : undefined;
}

/** `since` is the job's last good run, or when it was first known. Infinity if it cannot be overdue. */
export function overdueAt(job: JobConfig, since: number): number {
  return job.overdue === undefined ? (nextRun(job, since)?.at ?? Infinity) + GRACE_MS : since + job.overdue;
}
