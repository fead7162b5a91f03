// The answer to "how do things stand?". `reel status --json` and /api/status print it; scripts depend on its fields.
import { hostname } from 'node:os';
import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import type { Run } from '../catalog/runs';
import type { Config, JobConfig } from '../config/config';
import type { Level } from '../config/level';
import { expectedPool } from '../jobs/backup/expected-pool';
import { type Errands, errandsAt } from '../volumes/places';
import { type HealthStatus, healthStatus } from './health-status';
import { reportOf, type RunReport } from '../jobs/run-report';
import { type TaskReport, withTaskRegistry } from '../operator/task-registry';
import type { RequestReport } from '../operator/request-report';
import { type CopyStanding, copyStandings } from '../jobs/copy/copy-to';
import { verifyStatus, type VerifyStatus } from '../jobs/verify/due/due-status';
import { type TapeAdvice, tapeAdvice } from './tape-advice';
import { isDaemonRunning, type JobMarks, readRecord } from './record';
import { nextRun, overdueAt } from './schedule/plan';

export type { TapeAdvice };

export interface JobStatus {
  job: string;
  drive: string;
  pool: string;
  /** The last run that has ended. */
  last: RunReport | null;
  /** The newest run that can be restored, and when it ended. */
  lastRestorable: RunReport | null;
  lastSuccess: string | null;
  next: { at: string; level: Level; pool: string } | null;
  /** It fell due while the job was busy or the daemon was not running, and starts when it can. */
  owed: Level | null;
  overdue: boolean;
  /** One for each of its `copy_to`. */
  copies: CopyStanding[];
}

export interface Status extends HealthStatus {
  host: string;
  time: string;
  daemon: { running: boolean; pid: number | null };
  requests: RequestReport[];
  running: TaskReport[];
  queue: TaskReport[];
  jobs: JobStatus[];
  /** For each drive and pool, the tape for the next run. */
  load: TapeAdvice[];
  offsite: Errands;
  verify: VerifyStatus;
}

const AHEAD_MS = 24 * 3_600_000;

const iso = (time: number): string => new Date(time).toISOString();

function isOverdue(
  catalog: Catalog,
  job: JobConfig,
  marks: JobMarks | undefined,
  restorable: Run | undefined,
  last: Run | undefined,
  now: number,
): boolean {
  if (job.overdue === Infinity) return false;
  // A job that is new has until its first run falls due.
  const hasRun = last !== undefined || catalog.settings.get('jobsThatRan')?.includes(job.name) === true;
  if (!restorable) return hasRun || (marks !== undefined && now >= overdueAt(job, marks.knownSince));
  const endedAt = restorable.finishedAt ?? restorable.startedAt;
  // A stamp that lies ahead does not say how old the run is, and must not keep the alarm off until then.
  if (endedAt > now + AHEAD_MS) return overdueAt(job, endedAt) < Infinity;
  return now >= overdueAt(job, endedAt);
}

export function jobStatus(
  catalog: Catalog,
  job: JobConfig,
  marks: JobMarks | undefined,
  now: number,
  restorability = new Restorability(catalog),
): JobStatus {
  const last = restorability.runs.findLast(
    (run) => run.job === job.name && catalog.owns(run) && run.status !== 'running',
  );
  const restorable = restorability.newestRestorable(job.name);
  const succeededAt = restorable?.finishedAt;
  const next = nextRun(job, now);
  return {
    job: job.name,
    drive: job.drive.name,
    pool: job.pool.name,
    last: last ? reportOf(catalog, last, restorability) : null,
    lastRestorable: restorable ? reportOf(catalog, restorable, restorability) : null,
    lastSuccess: succeededAt === undefined ? null : iso(succeededAt),
    next: next ? { at: iso(next.at), level: next.level, pool: expectedPool(catalog, job, next).name } : null,
    owed: marks?.owed ?? null,
    copies: copyStandings(catalog, job, restorability),
    overdue: isOverdue(catalog, job, marks, restorable, last, now),
  };
}

export function gatherStatus(config: Config, catalog: Catalog, now: number): Status {
  const { stateDir } = config;
  const record = readRecord(stateDir);
  const restorability = new Restorability(catalog);
  const running = isDaemonRunning(stateDir);
  const { tasks, requests } = withTaskRegistry(stateDir, (registry) => ({
    tasks: registry.tasks(),
    requests: registry.requests(),
  }));
  return {
    host: hostname(),
    time: iso(now),
    daemon: { running, pid: running && record.pid ? record.pid : null },
    requests,
    running: tasks.filter(({ phase }) => phase !== 'queued'),
    queue: tasks.filter(({ phase }) => phase === 'queued'),
    jobs: [...config.jobs.values()].map((job) =>
      jobStatus(catalog, job, record.jobs.get(job.name), now, restorability),
    ),
    load: tapeAdvice(catalog, config, now),
    offsite: errandsAt(catalog, config.pools, now),
    verify: verifyStatus(config, catalog, now),
    ...healthStatus(config, catalog, now),
  };
}
