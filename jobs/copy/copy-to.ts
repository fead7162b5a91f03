// A job's `copy_to`: what it has yet to copy, and how its last attempt ended.
import { errorMessage } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import type { Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import type { CopyTarget, JobConfig } from '../../config/config';
import { isOwedTo } from '../../volumes/owed-copies';
import type { JobContext } from '../context';
import { type CopyingReport, copyRuns, withBases } from './copy';

/** One of a job's `copy_to`, as `status --json` shows it. */
export interface CopyStanding {
  pool: string;
  drive: string;
  /** The runs that it has yet to copy. */
  pending: number[];
  /** Why the last copy of this job to the pool failed; null if it did not. */
  error: string | null;
}

function owedRuns(catalog: Catalog, job: JobConfig, { pool }: CopyTarget, restorability: Restorability): Run[] {
  const own = restorability.runs.filter((run) => run.job === job.name && catalog.owns(run));
  return own.filter((run) => isOwedTo(pool, run, restorability));
}

export function copyStandings(catalog: Catalog, job: JobConfig, restorability: Restorability): CopyStanding[] {
  const failures = catalog.settings.get('copyFailures') ?? [];
  return job.copyTo.map((target) => ({
    pool: target.pool.name,
    drive: target.drive.name,
    pending: owedRuns(catalog, job, target, restorability).map(({ id }) => id),
    error: failures.find((failure) => failure.job === job.name && failure.pool === target.pool.name)?.error ?? null,
  }));
}

/** Keeps a failure for `status` and the metrics, until the next copy of the job to that pool. */
export function noteOutcome(
  catalog: Catalog,
  job: string,
  { pool, error }: Pick<CopyingReport, 'pool' | 'error'>,
): void {
  catalog.transaction(() => {
    const all = catalog.settings.get('copyFailures') ?? [];
    const others = all.filter((failure) => failure.job !== job || failure.pool !== pool);
    catalog.settings.set('copyFailures', error === null ? others : [...others, { job, pool, error }]);
  });
}

/** Copies the runs that one of a job's `copy_to` has yet to get. */
export async function catchUp(context: JobContext, job: JobConfig, target: CopyTarget): Promise<CopyingReport> {
  const { catalog } = context;
  const pool = target.pool.name;
  const choose = (restorability: Restorability): Run[] =>
    withBases(context, owedRuns(catalog, job, target, restorability), (link) => !restorability.isInPool(link, pool));
  try {
    const report = await copyRuns(context, { ...target, choose });
    noteOutcome(catalog, job.name, report);
    return report;
  } catch (error) {
    noteOutcome(catalog, job.name, { pool, error: errorMessage(error) });
    throw error;
  }
}
