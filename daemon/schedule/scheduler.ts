// Decides which backups to start. Time is a parameter, and the marks are saved by whoever owns them.
import type { JobConfig } from '../../config/config';
import type { Level } from '../../config/level';
import type { JobMarks } from '../record';
import { fullest, levelDue, nextRun } from './plan';

// A small step back is waited out, so that nothing runs twice. A large one means that the clock had been wrong.
const CLOCK_STEP_MS = 3 * 3_600_000;

export interface Order {
  job: string;
  level: Level;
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
  owe({ job, level }: Order): void {
    const marks = this.marks.get(job);
    if (marks) marks.owed = fullest([marks.owed, level]);
  }

  /** Owes what has fallen due, and says whether anything had. */
  advance(now: number): boolean {
    let hasNews = false;
    for (const job of this.jobs) {
      const marks = this.marks.get(job.name);
      if (!marks || (marks.checkedUntil > now && marks.checkedUntil - now < CLOCK_STEP_MS)) continue;
      const level = levelDue(job, marks.checkedUntil, now);
      marks.checkedUntil = now;
      if (level) this.owe({ job: job.name, level });
      hasNews ||= level !== undefined;
    }
    return hasNews;
  }

  /** Hands over the owed runs, except those of jobs that are still busy. */
  take(isBusy: (job: string) => boolean): Order[] {
    return [...this.marks].flatMap(([job, marks]) => {
      const level = marks.owed;
      if (!level || isBusy(job)) return [];
      marks.owed = undefined;
      return [{ job, level }];
    });
  }

  nextTime(): number {
    return Math.min(
      // A job with no mark has never been looked at, so it is looked at now.
      ...this.jobs.map((job) => nextRun(job, this.marks.get(job.name)?.checkedUntil ?? 0)?.at ?? Infinity),
    );
  }
}
