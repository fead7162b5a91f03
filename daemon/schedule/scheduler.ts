// Decides which backups to start. Time is a parameter, and the marks are saved by whoever owns them.
import type { JobConfig } from '../../config/config';
import { poolsOf, type RunOrder } from '../../config/job-pools';
import type { Level } from '../../config/level';
import type { JobMarks } from '../record';
import { mergeOrders, nextRun, runDue } from './plan';

// A small step back is waited out, so that nothing runs twice. A large one means that the clock had been wrong.
const CLOCK_STEP_MS = 3 * 3_600_000;

export interface BackupOrder {
  job: string;
  level: Level;
  /** Absent for the job's pool for that level. */
  pool?: string;
}

/** A pool that the job no longer uses gives way to its pool for that level. */
function orderIn(job: JobConfig, level: Level, poolName: string | undefined): RunOrder {
  return { level, pool: poolsOf(job).find(({ name }) => name === poolName) };
}

export function owedRun(job: JobConfig, marks: JobMarks | undefined): RunOrder | undefined {
  return marks?.owed && orderIn(job, marks.owed, marks.owedPool);
}

export class Scheduler {
  private jobs: JobConfig[] = [];

  constructor(private readonly marks: Map<string, JobMarks>) {}

  /** A job that is new has missed nothing. */
  setJobs(jobs: Map<string, JobConfig>, now: number): void {
    this.jobs = [...jobs.values()];
    for (const name of this.marks.keys()) if (!jobs.has(name)) this.marks.delete(name);
    for (const name of jobs.keys())
      if (!this.marks.has(name)) this.marks.set(name, { knownSince: now, checkedUntil: now });
  }

  /** Owed runs merge, so a job that was away or busy for long runs once. */
  owe(order: BackupOrder): void {
    const marks = this.marks.get(order.job);
    const job = this.jobs.find(({ name }) => name === order.job);
    if (!marks || !job) return;
    const orders = [owedRun(job, marks), orderIn(job, order.level, order.pool)];
    const merged = mergeOrders(
      job,
      orders.filter((each) => each !== undefined),
    );
    marks.owed = merged?.level;
    marks.owedPool = merged?.pool?.name;
  }

  /** Notes each run that has fallen due as owed. Returns whether there was any. */
  advance(now: number): boolean {
    let hasNews = false;
    for (const job of this.jobs) {
      const marks = this.marks.get(job.name);
      if (!marks) continue;
      const steppedBack = marks.checkedUntil - now;
      if (steppedBack > 0 && steppedBack < CLOCK_STEP_MS) continue;
      const due = runDue(job, marks.checkedUntil, now);
      marks.checkedUntil = now;
      if (due) this.owe({ job: job.name, level: due.level, pool: due.pool?.name });
      hasNews ||= due !== undefined;
    }
    return hasNews;
  }

  /** Hands over the owed runs, except those of jobs that are still busy. */
  take(isBusy: (job: string) => boolean): BackupOrder[] {
    const orders: BackupOrder[] = [];
    for (const job of this.jobs) {
      const marks = this.marks.get(job.name);
      const owed = owedRun(job, marks);
      if (!marks || !owed || isBusy(job.name)) continue;
      marks.owed = undefined;
      marks.owedPool = undefined;
      orders.push({ job: job.name, level: owed.level, pool: owed.pool?.name });
    }
    return orders;
  }

  nextTime(): number {
    const times = this.jobs.map((job) => {
      // A job with no mark has never been looked at, so it is looked at now.
      const checkedUntil = this.marks.get(job.name)?.checkedUntil ?? 0;
      return nextRun(job, checkedUntil)?.at ?? Infinity;
    });
    return Math.min(...times);
  }
}
