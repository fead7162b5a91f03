import type { Restorability } from '../catalog/restorable';
import { isCommitted, type Run } from '../catalog/runs';
import type { PoolConfig } from '../config/config';

/** Whether the `copy_to` of the run's job has yet to put this run, which is this host's, into the pool. */
export function isOwedTo(pool: PoolConfig, run: Run, restorability: Restorability): boolean {
  if (!pool.copiedJobs?.includes(run.job) || run.expiredIn?.includes(pool.name)) return false;
  return isCommitted(run) && restorability.isReadable(run) && !restorability.isInPool(run, pool.name);
}
