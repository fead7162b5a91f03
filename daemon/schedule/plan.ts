// What a job's schedule asks for, and when the job is overdue.
import type { JobConfig } from '../../config/config';
import { poolFor, type RunOrder } from '../../config/job-pools';
import { LEVELS } from '../../config/level';
import { nextDue } from './due';

export interface Due extends RunOrder {
  at: number;
}

const GRACE_MS = 24 * 3_600_000;

/**
 * The one run that stands in for several: the fullest level, and of those the one that is kept longest. So a monthly
 * full replaces that week's.
 */
export function mergeOrders<Order extends RunOrder>(job: JobConfig, orders: readonly Order[]): Order | undefined {
  const level = LEVELS.find((candidate) => orders.some((order) => order.level === candidate));
  const fullest = orders.filter((order) => order.level === level);
  if (fullest.every(({ pool }) => !pool)) return fullest[0];
  const retentionOf = (order: Order): number => poolFor(job, order).retention;
  const longest = Math.max(...fullest.map(retentionOf));
  const keptLongest = fullest.filter((order) => retentionOf(order) === longest);
  // An entry that names its pool is the exception to one that does not.
  return keptLongest.find(({ pool }) => pool) ?? keptLongest[0];
}

function nextDueOfEach({ schedule }: JobConfig, after: number): Due[] {
  return schedule.map((entry) => ({ at: nextDue(entry, after), level: entry.level, pool: entry.pool }));
}

/** The one run that makes up for all that fell due later than `after`, up to `now`. */
export function runDue(job: JobConfig, after: number, now: number): RunOrder | undefined {
  const missed = nextDueOfEach(job, after).filter(({ at }) => at <= now);
  return mergeOrders(job, missed);
}

export function nextRun(job: JobConfig, after: number): Due | undefined {
  const all = nextDueOfEach(job, after);
  const at = Math.min(...all.map((due) => due.at));
  const first = all.filter((due) => due.at === at);
  return at < Infinity ? mergeOrders(job, first) : undefined;
}

/** `since` is the job's last good run, or when it was first known. Infinity if it cannot be overdue. */
export function overdueAt(job: JobConfig, since: number): number {
  if (job.overdue !== undefined) return since + job.overdue;
  const next = nextRun(job, since);
  return next ? next.at + GRACE_MS : Infinity;
}
