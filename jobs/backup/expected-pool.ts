import type { Catalog } from '../../catalog/catalog';
import type { JobConfig, PoolConfig } from '../../config/config';
import { poolFor, type RunOrder } from '../../config/job-pools';
import { chooseBase } from './base';

/** Where the run would go if it started now. */
export function expectedPool(catalog: Catalog, job: JobConfig, order: RunOrder): PoolConfig {
  const isPromoted = chooseBase(catalog, job.name, order.level).chain.length === 0;
  return poolFor(job, order, isPromoted ? 'full' : order.level);
}
