// Which pool a run goes to.
import type { JobConfig, PoolConfig } from './config';
import type { Level } from './level';

/** What a person or a schedule entry asks of a job. */
export interface RunOrder {
  level: Level;
  /** Absent for the job's pool for that level. */
  pool?: PoolConfig;
}

function poolForLevel(job: JobConfig, level: Level): PoolConfig {
  if (level === 'full') return job.fullPool ?? job.pool;
  if (level === 'differential') return job.differentialPool ?? job.pool;
  return job.pool;
}

/** `level` is the one that the run really has: with nothing to build on, any run is promoted to a full. */
export function poolFor(job: JobConfig, order: RunOrder, level: Level = order.level): PoolConfig {
  const { pool } = order;
  if (!pool) return poolForLevel(job, level);
  if (level === order.level) return pool;
  const isForLesserRuns = job.schedule.some((entry) => entry.level !== 'full' && entry.pool?.name === pool.name);
  return job.fullPool ?? (isForLesserRuns ? job.pool : pool);
}

/** Every pool that the job writes to without being told, each once. */
export function poolsOf(job: JobConfig): PoolConfig[] {
  const pools = [job.pool, job.differentialPool, job.fullPool, ...job.schedule.map(({ pool }) => pool)];
  return [...new Set(pools)].filter((pool) => pool !== undefined);
}
