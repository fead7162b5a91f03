// Which runs are still needed, and so which tapes may be written.
import type { Catalog } from '../catalog/catalog';
import type { Copy } from '../catalog/copies';
import { Restorability } from '../catalog/restorable';
import { holdsData, type Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';
import { levelName } from '../config/level';
import { formatTime } from '../base/units';
import { retentionStarts } from './clock';
import { isClosed } from './closing';
import { neededRuns } from './needed-runs';

/** `expired` is a full or closed tape that may be recycled; `in-use` one that a running job is writing. */
export type TapeState = 'empty' | 'appendable' | 'closed' | 'full' | 'expired' | 'held' | 'retired' | 'in-use';

export interface Keeping {
  /** Infinity when no date will end it. */
  until: number;
  why: string;
}

export interface TapeStanding {
  tape: Tape;
  state: TapeState;
  /** Its finished runs, oldest first. */
  runs: Run[];
  /** What keeps it longest; absent when it holds no run. */
  keeping?: Keeping;
  /** Nothing on it is needed any more. */
  recyclable: boolean;
  /** Another host has written on it, so this one never does. */
  otherHost?: string;
}

const nameOf = ({ id, level, job }: Run): string => `run ${id}, the ${levelName(level)} backup of ${job}`;
const later = (a: Keeping | undefined, b: Keeping): Keeping => (a && a.until >= b.until ? a : b);

const forever = (why: string): Keeping => ({ until: Infinity, why });

/** Why each of this host's runs that no date may free is needed, by id. */
function neededByJobs(catalog: Catalog, runs: Run[]): Map<number, string> {
  const restorability = new Restorability(catalog, runs);
  const own = runs.filter((run) => catalog.owns(run) && holdsData(run));
  const jobs = [...new Set(own.map(({ job }) => job))];
  return new Map(
    jobs.flatMap((job) => [
      ...neededRuns(
        own.filter((run) => run.job === job),
        restorability,
      ),
    ]),
  );
}

/** How long each run is kept, by uuid. `held` are the ids of runs on held tapes. */
function keepings(
  catalog: Catalog,
  runs: Run[],
  pools: Map<string, PoolConfig>,
  held: Set<number>,
): Map<string, Keeping> {
  const needed = neededByJobs(catalog, runs);
  const ownRuns = runs.filter((run) => catalog.owns(run) && holdsData(run));
  const starts = retentionStarts(catalog, ownRuns, Date.now());
  // A pool that has left the configuration keeps its tapes.
  const retentionOf = ({ pool }: Copy): number => pools.get(pool)?.retention ?? Infinity;
  const retentions = new Map(catalog.copies.all().map((copy) => [copy.runId, retentionOf(copy)]));

  const keepingOf = (run: Run): Keeping => {
    const need = needed.get(run.id);
    if (need) return forever(need);
    if (!catalog.owns(run)) return forever(`${nameOf(run)} on host ${run.host}`);
    if (held.has(run.id)) return forever(`${nameOf(run)}, which is on a held tape`);
    // A running run has no start yet.
    return { until: (starts.get(run.id) ?? Infinity) + (retentions.get(run.id) ?? Infinity), why: nameOf(run) };
  };

  const kept = new Map<string, Keeping>();
  // Newest first, so that a run's keeping is final before it passes to its base.
  for (const run of runs.toReversed()) {
    if (run.knownFailed) continue;
    const own = keepingOf(run);
    const keeping = later(kept.get(run.uuid), own);
    kept.set(run.uuid, keeping);
    if (run.baseUuid === undefined) continue;
    const inherited = keeping === own ? { ...own, why: `needed by ${own.why}` } : keeping;
    kept.set(run.baseUuid, later(kept.get(run.baseUuid), inherited));
  }
  return kept;
}

/** How the tapes stand at `now`, which may lie ahead. Whether the clock can be trusted is judged as of today. */
export function tapeStandings(catalog: Catalog, pools: Map<string, PoolConfig>, now: number): TapeStanding[] {
  const tapes = catalog.tapes.all();
  const runs = catalog.runs.all();
  const runsById = new Map(runs.map((run) => [run.id, run]));
  const runsOnTape = new Map(tapes.map(({ id }) => [id, new Set<Run>()]));
  for (const { tapeId, runId } of catalog.tapeFiles.all()) {
    const run = runsById.get(runId);
    if (run) runsOnTape.get(tapeId)?.add(run);
  }
  const on = (tape: Tape): Run[] => [...(runsOnTape.get(tape.id) ?? [])].sort((a, b) => a.sequence - b.sequence);
  const held = new Set(tapes.flatMap((tape) => (tape.hold === undefined ? [] : on(tape).map(({ id }) => id))));
  const kept = keepings(catalog, runs, pools, held);

  return tapes.map((tape) => {
    const finished = on(tape).filter(holdsData);
    const hosts = [...finished.map((run) => catalog.hostOf(run)), ...(tape.hosts ?? [])];
    const otherHost = hosts.find((host) => host !== catalog.host);
    const reasons = finished.flatMap(({ uuid }) => kept.get(uuid) ?? []);
    if (otherHost !== undefined) reasons.push(forever(`host ${otherHost} has written on it`));
    if (tape.worm && (tape.full || finished.length > 0)) reasons.push(forever('it is a WORM tape'));
    if (tape.unscanned) reasons.push(forever('it has not been scanned'));
    const keeping = reasons.reduce<Keeping | undefined>(later, undefined);
    const recyclable = (keeping?.until ?? now) <= now;
    const isInUse = on(tape).some(({ status }) => status === 'running');
    const closed = isClosed({ tape, runs: finished }, pools.get(tape.pool), now);
    const state = stateOf(tape, { isInUse, recyclable, closed });
    return { tape, runs: finished, keeping, recyclable, otherHost, state };
  });
}

function stateOf(
  tape: Tape,
  { isInUse, recyclable, closed }: Record<'isInUse' | 'recyclable' | 'closed', boolean>,
): TapeState {
  if (isInUse) return 'in-use';
  if (tape.retired) return 'retired';
  if (tape.hold !== undefined) return 'held';
  if (tape.full) return recyclable ? 'expired' : 'full';
  if (closed) return recyclable ? 'expired' : 'closed';
  return tape.files <= 1 ? 'empty' : 'appendable';
}

export function describeKeeping({ until, why }: Keeping): string {
  return `kept ${until === Infinity ? 'for now' : `until ${formatTime(until)}`} (${why})`;
}
