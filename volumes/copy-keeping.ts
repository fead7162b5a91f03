// How long each copy is kept. A copy has its own pool's retention. Whatever keeps a run for longer than that, such as
// being the job's last full, keeps only the best of its copies, so that a staging area can empty.
import { groupBy } from '../base/group-by';
import type { Catalog } from '../catalog/catalog';
import { type Copy, type CopyId, keyOfCopy, stateOfCopy } from '../catalog/copies';
import { Restorability } from '../catalog/restorable';
import { holdsData, type Run } from '../catalog/runs';
import type { PoolConfig } from '../config/config';
import { levelName } from '../config/level';
import { neededRuns } from './needed-runs';
import { isOwedTo } from './owed-copies';
import { isKeptToResume, keepingToResume } from './sealed-tapes';

export interface Keeping {
  /** Infinity when no date will end it. */
  until: number;
  why: string;
  /** It has passed from a run to its base. */
  isForLaterRun?: true;
}

/** Those on held tapes and those on retired ones, by `keyOfCopy`. */
export interface CopyPlaces {
  held: ReadonlySet<CopyId>;
  retired: ReadonlySet<CopyId>;
}

export const later = (a: Keeping | undefined, b: Keeping): Keeping => (a && a.until >= b.until ? a : b);
export const forever = (why: string): Keeping => ({ until: Infinity, why });

const nameOf = ({ id, level, job }: Run): string => `run ${id}, the ${levelName(level)} backup of ${job}`;

function asNeededBy(keeping: Keeping): Keeping {
  return keeping.isForLaterRun
    ? keeping
    : { until: keeping.until, why: `needed by ${keeping.why}`, isForLaterRun: true };
}

function extend(keepings: Map<string, Keeping>, key: string, keeping: Keeping): void {
  keepings.set(key, later(keepings.get(key), keeping));
}

/** Why each of these runs that no date may free is needed, by id. */
function neededByJobs(own: readonly Run[], restorability: Restorability): Map<number, string> {
  const byJob = groupBy(own, ({ job }) => job);
  return new Map([...byJob.values()].flatMap((runs) => [...neededRuns(runs, restorability)]));
}

/** The runs that this host's retention applies to. */
export function datedRuns(catalog: Catalog, runs: readonly Run[]): Run[] {
  return runs.filter((run) => catalog.owns(run) && holdsData(run) && !isKeptToResume(run));
}

class CopyKeepings {
  /** By `keyOfCopy`. */
  readonly kept = new Map<CopyId, Keeping>();
  /** What later runs ask of a run, by its uuid. */
  private readonly asBase = new Map<string, Keeping>();
  /** The same for its copy in one pool, by the pool's name. */
  private readonly asBaseInPool = new Map<string, Map<string, Keeping>>();
  private readonly restorability: Restorability;
  private readonly needed: Map<number, string>;

  constructor(
    private readonly catalog: Catalog,
    private readonly pools: Map<string, PoolConfig>,
    private readonly places: CopyPlaces,
    private readonly starts: ReadonlyMap<number, number>,
  ) {
    this.restorability = new Restorability(catalog);
    this.needed = neededByJobs(datedRuns(catalog, this.restorability.runs), this.restorability);
  }

  /** Call newest first, so that a run's keeping is final before it passes to its base. */
  add(run: Run): void {
    const copies = this.restorability.allCopies(run);
    const need = this.needed.get(run.id);
    let keeping = need === undefined ? undefined : forever(need);
    const isBeingCopied = copies.some(({ state }) => state === 'writing');
    for (const copy of copies) {
      if (stateOfCopy(run, copy) === 'failed' && !isKeptToResume(run)) continue;
      const own = isBeingCopied ? forever(`${nameOf(run)}, which is being copied`) : this.ownKeeping(run, copy);
      keeping = later(keeping, own);
      this.keepInPool(run, copy, own);
    }
    const inherited = this.asBase.get(run.uuid);
    keeping = keeping ? later(inherited, keeping) : inherited;
    if (!keeping) return;
    for (const copy of this.bestCopies(run)) {
      const key = keyOfCopy(copy);
      this.kept.set(key, later(keeping, this.kept.get(key) ?? keeping));
    }
    if (run.baseUuid !== undefined) extend(this.asBase, run.baseUuid, asNeededBy(keeping));
  }

  private ownKeeping(run: Run, copy: Copy): Keeping {
    if (!this.catalog.owns(run)) return forever(`${nameOf(run)} on host ${run.host}`);
    if (this.places.held.has(keyOfCopy(copy))) return forever(`${nameOf(run)}, which is on a held tape`);
    if (isKeptToResume(run)) return keepingToResume(run);
    if (copy.uuid === undefined) {
      for (const pool of this.pools.values()) {
        const isOwed = isOwedTo(pool, run, this.restorability);
        if (isOwed) return forever(`${nameOf(run)}, which has yet to be copied to pool ${pool.name}`);
      }
    }
    // A pool that has left the configuration keeps its tapes, and a running run has no start yet.
    const retention = this.pools.get(copy.pool)?.retention ?? Infinity;
    return { until: (this.starts.get(run.id) ?? Infinity) + retention, why: nameOf(run) };
  }

  /** A pool stays complete by itself, so a copy keeps its base's copy in the same pool. A staging pool need not. */
  private keepInPool(run: Run, copy: Copy, own: Keeping): void {
    const asBase = this.asBaseInPool.get(copy.pool) ?? new Map<string, Keeping>();
    this.asBaseInPool.set(copy.pool, asBase);
    const keeping = later(asBase.get(run.uuid), own);
    this.kept.set(keyOfCopy(copy), keeping);
    if (run.baseUuid === undefined || this.pools.get(copy.pool)?.isStaging) return;
    extend(asBase, run.baseUuid, asNeededBy(keeping));
  }

  /** The soundest copy that stays longest anyway, and any others that may have what it has lost. */
  private bestCopies(run: Run): readonly Copy[] {
    const stored = this.restorability.storedCopies(run);
    if (stored.length < 2) return stored;
    const isRetired = (copy: Copy): number => Number(this.places.retired.has(keyOfCopy(copy)));
    const isStaged = (copy: Copy): number => Number(this.pools.get(copy.pool)?.isStaging === true);
    const until = (copy: Copy): number => Math.min(Number.MAX_VALUE, this.kept.get(keyOfCopy(copy))?.until ?? 0);
    const [best, ...others] = this.restorability
      .copiesOf(run)
      .sort(
        (a, b) =>
          a.rank - b.rank ||
          isRetired(a.copy) - isRetired(b.copy) ||
          isStaged(a.copy) - isStaged(b.copy) ||
          until(b.copy) - until(a.copy),
      )
      .map(({ copy }) => copy);
    return best ? [best, ...others.filter((other) => this.restorability.makesUpFor(other, best))] : [];
  }
}

/** How long each copy is kept, by `keyOfCopy`. `runs` is every run, oldest first; `starts` are from `retentionStarts`. */
export function copyKeepings(
  catalog: Catalog,
  runs: readonly Run[],
  pools: Map<string, PoolConfig>,
  places: CopyPlaces,
  starts: ReadonlyMap<number, number>,
): Map<CopyId, Keeping> {
  const keepings = new CopyKeepings(catalog, pools, places, starts);
  for (const run of runs.toReversed()) keepings.add(run);
  return keepings.kept;
}
