// Which runs are still needed, and so which tapes may be written.
import type { Catalog } from '../catalog/catalog';
import { isCommitted, isUnfinished, type Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';
import { formatTime } from '../config/units';

/** `expired` is a full tape that may be recycled; `in-use` one that a running job is writing. */
export type TapeState = 'empty' | 'appendable' | 'full' | 'expired' | 'held' | 'retired' | 'in-use';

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
}

const nameOf = ({ id, level, job }: Run): string =>
  `run ${id}, the ${/\d/.test(level) ? `level ${level}` : level} backup of ${job}`;
const holdsData = (run: Run): boolean => isCommitted(run) || isUnfinished(run);
const later = (a: Keeping | undefined, b: Keeping): Keeping => (a && a.until >= b.until ? a : b);

/** Each job's newest full, and the newest with no known damage if that is an older one. */
function lastFulls(catalog: Catalog, runs: Run[]): Set<number> {
  const newest = new Map<string, number>();
  const newestGood = new Map<string, number>();
  for (const run of runs.filter((candidate) => holdsData(candidate) && candidate.baseUuid === undefined)) {
    newest.set(run.job, run.id);
    if (isCommitted(run) && run.error === undefined && !catalog.runs.hasDamage(run.id)) newestGood.set(run.job, run.id);
  }
  return new Set([...newest.values(), ...newestGood.values()]);
}

function keepings(
  catalog: Catalog,
  runs: Run[],
  pools: Map<string, PoolConfig>,
  held: Set<number>,
): Map<string, Keeping> {
  const fulls = lastFulls(catalog, runs);
  const kept = new Map<string, Keeping>();
  // Newest first, so that a run's keeping is final before it passes to its base.
  for (const run of runs.toReversed()) {
    if (run.knownFailed) continue;
    // A pool that has left the configuration keeps its tapes.
    const until =
      (run.status === 'running' ? Infinity : (run.finishedAt ?? run.startedAt)) +
      (pools.get(run.pool)?.retention ?? Infinity);
    let own: Keeping = { until, why: nameOf(run) };
    if (held.has(run.id)) own = { until: Infinity, why: `${nameOf(run)}, which is on a held tape` };
    if (fulls.has(run.id)) own = { until: Infinity, why: `run ${run.id}, the last good full backup of ${run.job}` };
    const keeping = later(kept.get(run.uuid), own);
    kept.set(run.uuid, keeping);
    if (run.baseUuid === undefined) continue;
    const inherited = keeping === own ? { ...own, why: `needed by ${own.why}` } : keeping;
    kept.set(run.baseUuid, later(kept.get(run.baseUuid), inherited));
  }
  return kept;
}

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
    const keeping = finished.flatMap(({ uuid }) => kept.get(uuid) ?? []).reduce<Keeping | undefined>(later, undefined);
    const recyclable = (keeping?.until ?? now) <= now;
    const isInUse = on(tape).some(({ status }) => status === 'running');
    return { tape, runs: finished, keeping, recyclable, state: stateOf(tape, { isInUse, recyclable }) };
  });
}

function stateOf(tape: Tape, { isInUse, recyclable }: { isInUse: boolean; recyclable: boolean }): TapeState {
  if (isInUse) return 'in-use';
  if (tape.retired) return 'retired';
  if (tape.hold !== undefined) return 'held';
  if (tape.full) return recyclable ? 'expired' : 'full';
  return tape.files <= 1 ? 'empty' : 'appendable';
}

export function describeKeeping({ until, why }: Keeping): string {
  return `kept ${until === Infinity ? 'for now' : `until ${formatTime(until)}`} (${why})`;
}

/** Drops runs from the catalog, with the runs that build on them, and returns them all. Call within a transaction. */
export function forgetRuns(catalog: Catalog, ids: Set<number>): Run[] {
  const gone = new Map<string, Run>();
  for (const run of catalog.runs.all()) {
    if (holdsData(run) && (ids.has(run.id) || gone.has(run.baseUuid ?? ''))) gone.set(run.uuid, run);
  }
  for (const { id } of gone.values()) catalog.runs.remove(id);
  return [...gone.values()];
}

export function forgetRunsOn(catalog: Catalog, tape: Tape): Run[] {
  const gone = forgetRuns(catalog, new Set(catalog.tapeFiles.onTape(tape.id).map(({ runId }) => runId)));
  catalog.tapeFiles.removeFrom(tape.id, 0);
  catalog.runs.removeOldFailures();
  catalog.db.pragma('incremental_vacuum');
  return gone;
}
