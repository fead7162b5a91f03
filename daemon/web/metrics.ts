// Read from the catalog at each scrape, so they cover cron's runs too. They hold no file or tape names.
import { Gauge, Registry } from 'prom-client';
import type { Catalog } from '../../catalog/catalog';
import type { Config } from '../../config/config';
import { poolsOf } from '../../config/job-pools';
import { cleaningRequests } from '../../volumes/alerts';
import { WritableTapeRequirement } from '../../volumes/writing/writable';
import type { RunReport } from '../../jobs/run-report';
import { gatherStatus, type JobStatus } from '../status';

const seconds = (time: string | null): number => (time === null ? 0 : Date.parse(time) / 1000);

/** A tape counts if it suits any drive that writes to the pool. */
function usableTapes(catalog: Catalog, { pools, jobs, drives }: Config): Map<string, number> {
  const counts = [...pools.values()].map((pool): [string, number] => {
    const backups = [...jobs.values()].filter((job) => poolsOf(job).includes(pool));
    const copies = [...jobs.values()].flatMap(({ copyTo }) => copyTo.filter((target) => target.pool === pool));
    const writers = [...backups, ...copies].map(({ drive }) => drive);
    const candidates = new Set(writers.length > 0 ? writers : drives.values());
    const usable = [...candidates].flatMap((drive) =>
      new WritableTapeRequirement({ catalog, pools, pool, drive }).usable(),
    );
    return [pool.name, new Set(usable.map(({ tape }) => tape.id)).size];
  });
  return new Map(counts);
}

export function collectMetrics(config: Config, catalog: Catalog): Registry {
  const registry = new Registry();
  const { jobs, running, queue, requests, condemned, alerts } = gatherStatus(config, catalog, Date.now());
  const gauge = (name: string, help: string, labelNames: string[] = []): Gauge =>
    new Gauge({ name: `reel_${name}`, help, labelNames, registers: [registry] });
  const perJob = (name: string, help: string, read: (job: JobStatus) => number | null): void => {
    const metric = gauge(name, help, ['job']);
    for (const job of jobs) {
      const value = read(job);
      if (value !== null) metric.set({ job: job.job }, value);
    }
  };
  const ofLastRun = (name: string, help: string, read: (run: RunReport) => number): void =>
    perJob(`last_run_${name}`, help, ({ last }) => last && read(last));

  perJob('last_success_timestamp_seconds', 'When the last good run ended; 0 if there is none.', (job) =>
    seconds(job.lastSuccess),
  );
  perJob('restorable', '1 if the job has a run that can be restored.', (job) => Number(job.lastRestorable !== null));
  perJob(
    'last_restorable_run',
    'The number of the newest restorable run; 0 if there is none.',
    (job) => job.lastRestorable?.run ?? 0,
  );
  perJob(
    'last_restorable_timestamp_seconds',
    'When the newest restorable run started, and so how old its files are; 0 if there is none.',
    (job) => seconds(job.lastRestorable?.started ?? null),
  );
  perJob('next_run_timestamp_seconds', 'When the next scheduled run is due.', ({ next }) => next && seconds(next.at));
  perJob('overdue', '1 if the job has gone too long without a good run.', ({ overdue }) => Number(overdue));
  perJob('running', '1 while the job is being backed up.', ({ job }) =>
    Number(running.some((task) => task.kind === 'backup' && task.job === job)),
  );
  ofLastRun('restorable', '1 if the last run can be restored.', ({ restorable }) => Number(restorable));
  ofLastRun('failed', '1 if the last run failed.', ({ status }) => Number(status === 'failed'));
  ofLastRun(
    'duration_seconds',
    'How long the last run took.',
    (run) => seconds(run.finished ?? run.started) - seconds(run.started),
  );
  ofLastRun('bytes', 'File content that the last run stored.', ({ bytes }) => bytes);
  ofLastRun('files', 'Files that the last run stored.', ({ files }) => files);
  ofLastRun('warnings', 'Warnings of the last run.', ({ warningCount }) => warningCount);
  ofLastRun('underruns', 'Times that the drive ran out of data in the last run.', ({ underruns }) => underruns);
  const pending = gauge('copy_pending_runs', 'Runs that copy_to has yet to copy to the pool.', ['job', 'pool']);
  const failed = gauge('copy_failed', '1 if the last copy of the job to the pool failed.', ['job', 'pool']);
  for (const { job, copies } of jobs) {
    for (const { pool, pending: runs, error } of copies) {
      pending.set({ job, pool }, runs.length);
      failed.set({ job, pool }, Number(error !== null));
    }
  }
  gauge('waiting_requests', 'Tape requests that are waiting for the operator.').set(requests.length);
  gauge('queued_jobs', 'Jobs that are waiting their turn.').set(queue.length);
  const usable = gauge('usable_tapes', 'Labelled tapes that a backup may write to.', ['pool']);
  for (const [pool, count] of usableTapes(catalog, config)) usable.set({ pool }, count);
  const unfit = gauge('condemned_tapes', 'Tapes that a drive has condemned, until they are forgotten.', ['pool']);
  for (const pool of config.pools.keys()) unfit.set({ pool }, 0);
  // A tape with no label has no pool.
  for (const { pool } of condemned) unfit.inc({ pool: pool ?? '' });
  const raised = gauge('drive_alerts', "The drive's other alerts of the last week.", ['drive', 'severity']);
  const dirty = gauge('drive_cleaning_wanted', '1 if the drive has asked for cleaning and not had it.', ['drive']);
  for (const drive of config.drives.keys()) {
    for (const severity of ['critical', 'warning']) raised.set({ drive, severity }, 0);
    dirty.set({ drive }, Number(cleaningRequests(catalog, drive).length > 0));
  }
  for (const { drive, severity } of alerts) raised.inc({ drive, severity });
  return registry;
}
