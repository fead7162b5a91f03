// The runs that the daemon will start, for whatever looks ahead.
import type { Config, JobConfig } from '../../config/config';
import type { FutureRun } from '../../jobs/plan/forecast';
import { readRecord } from '../record';
import { nextRun } from './plan';
import { owedRun } from './scheduler';

function scheduledAfter(job: JobConfig, time: number): FutureRun[] {
  const due = nextRun(job, time);
  return due ? [{ ...due, job }] : [];
}

/** Runs that fall due together keep the order of their jobs in the configuration. */
function inOrder({ jobs }: Config, runs: FutureRun[]): FutureRun[] {
  const names = [...jobs.keys()];
  return runs.sort((a, b) => a.at - b.at || names.indexOf(a.job.name) - names.indexOf(b.job.name));
}

/** The next run of each job that has one coming, in order. A run that is owed starts now. */
export function nextRuns(config: Config, now: number): FutureRun[] {
  const marks = readRecord(config.stateDir).jobs;
  const runs = [...config.jobs.values()].flatMap((job) => {
    const owed = owedRun(job, marks.get(job.name));
    return owed ? [{ ...owed, job, at: now }] : scheduledAfter(job, now);
  });
  return inOrder(config, runs);
}

/** Every run to come, in order and without end. */
export function* upcomingRuns(config: Config, now: number): Generator<FutureRun> {
  let [first, ...others] = nextRuns(config, now);
  while (first) {
    yield first;
    [first, ...others] = inOrder(config, [...others, ...scheduledAfter(first.job, first.at)]);
  }
}
