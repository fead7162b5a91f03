// For `reel status`: which tape each drive will want for each pool that is written in it.
import type { Catalog } from '../catalog/catalog';
import type { Config, CopyTarget, JobConfig } from '../config/config';
import { poolFor, poolsOf } from '../config/job-pools';
import { expectedPool, explainPromotion } from '../jobs/backup/expected-pool';
import { hasChanger } from '../volumes/tape/drive-kind';
import { WritableTapeRequirement } from '../volumes/writing/writable';
import { nextRun } from './schedule/plan';

export interface TapeAdvice {
  drive: string;
  pool: string;
  jobs: string[];
  /** The best tape that the catalog knows; null when a fresh one is needed. */
  label: string | null;
  want: string;
  outlook: string | null;
  /** Bytes left on that tape, if it would be appended to and its size is known. */
  room: number | null;
  /** A changer does the loading. */
  changer: boolean;
  /** A running backup or copy is writing to the pool, and may leave room on its tape. */
  provisional: boolean;
}

/** A pool that a job writes to, in a drive. */
interface PoolUse extends CopyTarget {
  job: string;
  /** When the job next runs. */
  at: number;
  /** Why the next run goes to this pool, where another would be expected. */
  why?: string;
}

/** The pool of the next scheduled run comes first, and those of `copy_to` last. */
function usesOf(catalog: Catalog, job: JobConfig, now: number): PoolUse[] {
  const order = nextRun(job, now) ?? ({ level: 'incremental', at: now } as const);
  const next = expectedPool(catalog, job, order);
  const isPromoted = next !== poolFor(job, order);
  const why = isPromoted ? explainPromotion(job, order, 'full') : undefined;
  const others = poolsOf(job).filter((pool) => pool !== next);
  const { drive } = job;
  const targets = [{ drive, pool: next, why }, ...others.map((pool) => ({ drive, pool })), ...job.copyTo];
  return targets.map((target) => ({ ...target, job: job.name, at: order.at }));
}

function isBeingWritten(catalog: Catalog, pool: string): boolean {
  const writers = [...catalog.runs.running(), ...catalog.copies.beingWritten()];
  return writers.some((writer) => writer.pool === pool);
}

/** Tapes are judged as they will stand at the first of these runs, because one that is open now may close by then. */
function adviceFor(catalog: Catalog, { pools }: Config, { drive, pool }: CopyTarget, uses: PoolUse[]): TapeAdvice {
  const at = Math.min(...uses.map((use) => use.at));
  const explainPool = (): string | undefined => uses.find(({ why }) => why !== undefined)?.why;
  const requirement = new WritableTapeRequirement({ catalog, pools, pool, drive, at, explainPool });
  const standings = requirement.standings();
  const { want, label = null, outlook = null } = requirement.describe(standings);
  const [best] = requirement.usable(standings);
  const tape = best?.state === 'expired' ? undefined : best?.tape;
  return {
    drive: drive.name,
    pool: pool.name,
    jobs: uses.map(({ job }) => job),
    label,
    want,
    outlook,
    room: tape?.capacity ? Math.max(0, tape.capacity - tape.bytes) : null,
    changer: hasChanger(drive),
    provisional: isBeingWritten(catalog, pool.name),
  };
}

export function tapeAdvice(catalog: Catalog, config: Config, now: number): TapeAdvice[] {
  const uses = [...config.jobs.values()].flatMap((job) => usesOf(catalog, job, now));
  return uses.flatMap((use) => {
    const sharing = uses.filter(({ drive, pool }) => drive.name === use.drive.name && pool.name === use.pool.name);
    return use === sharing[0] ? [adviceFor(catalog, config, use, sharing)] : [];
  });
}
