import type { Catalog } from '../../catalog/catalog';
import type { JobConfig, PoolConfig } from '../../config/config';
import { poolFor, type RunOrder } from '../../config/job-pools';
import type { Level } from '../../config/level';
import { chooseBase } from './base';

/** Where the run would go if it started now. */
export function expectedPool(catalog: Catalog, job: JobConfig, order: RunOrder): PoolConfig {
  const isPromoted = chooseBase(catalog, job.name, order.level).chain.length === 0;
  return poolFor(job, order, isPromoted ? 'full' : order.level);
}

/** Why a run wants a tape of another pool than its order implies, if it does. `level` is the one that it really has. */
export function explainPromotion(job: JobConfig, order: RunOrder, level: Level): string | undefined {
  const asked = poolFor(job, order);
  const actual = poolFor(job, order, level);
  if (actual === asked) return undefined;
  return `${job.name} has nothing to build on, so this is a full backup, for pool ${actual.name} and not ${asked.name}`;
}
