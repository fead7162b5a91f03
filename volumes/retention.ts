// Which runs are still needed, and so which tapes may be written.
import type { Catalog } from '../catalog/catalog';
import { type Copy, copyHoldsData, keyOfCopy, stateOfCopy } from '../catalog/copies';

import type { Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';

import { formatTime } from '../base/units';
import { copyKeepings, forever, type Keeping, later } from './copy-keeping';
import { isClosed } from './closing';
import { brokenRunsOnTapes, keepingToResume } from './sealed-tapes';

/** `expired` is a full or closed tape that may be recycled; `in-use` one that a running job is writing. */
export type TapeState = 'empty' | 'appendable' | 'closed' | 'full' | 'expired' | 'held' | 'retired' | 'in-use';

export type { Keeping };

export interface TapeStanding {
  tape: Tape;
  state: TapeState;
  /** Its finished runs, oldest first. */
  runs: Run[];
  /** Those of them whose copy here has not expired. */
  keptRuns: Run[];
  copies: Copy[];
  /** What keeps it longest; absent when it holds no run. */
  keeping?: Keeping;
  /** Nothing on it is needed any more. */
  recyclable: boolean;
  /** Another host has written on it, so this one never does. */
  otherHost?: string;
  /** It has a sealed part of this run, which may yet be resumed. The tape's own counts may not include that part. */
  brokenRun?: Run;
}

interface StoredCopy {
  run: Run;
  copy: Copy;
}

/** The copies that have something on each tape, oldest run first, by the tape's id. */
function copiesOnTapes(catalog: Catalog, runs: readonly Run[]): Map<number, StoredCopy[]> {
  const runsById = new Map(runs.map((run) => [run.id, run]));
  const copies = new Map(catalog.copies.all().map((copy) => [keyOfCopy(copy), copy]));
  const found = new Map<number, StoredCopy[]>();
  for (const file of catalog.tapeFiles.all()) {
    const run = runsById.get(file.runId);
    const copy = copies.get(keyOfCopy(file));
    const onTape = found.get(file.tapeId) ?? [];
    if (run && copy && !onTape.some((other) => other.copy === copy)) onTape.push({ run, copy });
    found.set(file.tapeId, onTape);
  }
  for (const onTape of found.values()) onTape.sort((a, b) => a.run.sequence - b.run.sequence);
  return found;
}

/** How the tapes stand at `now`, which may lie ahead. Whether the clock can be trusted is judged as of `clock`. */
export function tapeStandings(
  catalog: Catalog,
  pools: Map<string, PoolConfig>,
  now: number,
  clock = Date.now(),
): TapeStanding[] {
  const tapes = catalog.tapes.all();
  const runs = catalog.runs.all();
  const onTapes = copiesOnTapes(catalog, runs);
  const on = (tape: Tape): StoredCopy[] => onTapes.get(tape.id) ?? [];
  const keysOn = (some: Tape[]): Set<string> => new Set(some.flatMap(on).map(({ copy }) => keyOfCopy(copy)));
  const held = keysOn(tapes.filter(({ hold }) => hold !== undefined));
  const retired = keysOn(tapes.filter((tape) => tape.retired));
  const kept = copyKeepings(catalog, runs, pools, { held, retired }, clock);
  const runsOf = (stored: StoredCopy[]): Run[] => [...new Set(stored.map(({ run }) => run))];
  const isKept = ({ copy }: StoredCopy): boolean => (kept.get(keyOfCopy(copy))?.until ?? now) > now;

  const brokenRuns = brokenRunsOnTapes(catalog, runs, now);

  return tapes.map((tape) => {
    const stored = on(tape).filter(({ run, copy }) => copyHoldsData(run, copy));
    const finished = runsOf(stored);
    const hosts = [...finished.map((run) => catalog.hostOf(run)), ...(tape.hosts ?? [])];
    const otherHost = hosts.find((host) => host !== catalog.host);
    const reasons = stored.flatMap(({ copy }) => kept.get(keyOfCopy(copy)) ?? []);
    if (otherHost !== undefined) reasons.push(forever(`host ${otherHost} has written on it`));
    if (tape.worm && (tape.full || finished.length > 0)) reasons.push(forever('it is a WORM tape'));
    const brokenRun = brokenRuns.get(tape.id);
    if (brokenRun) reasons.push(keepingToResume(brokenRun));
    if (tape.unscanned) reasons.push(forever('it has not been scanned'));
    const keeping = reasons.reduce<Keeping | undefined>(later, undefined);
    const recyclable = (keeping?.until ?? now) <= now;
    const isInUse = on(tape).some(({ run, copy }) => stateOfCopy(run, copy) === 'writing');
    const closed = isClosed({ tape, runs: finished }, pools.get(tape.pool), now);
    const state = stateOf(brokenRun ? { ...tape, full: true } : tape, { isInUse, recyclable, closed });
    return {
      tape,
      runs: finished,
      copies: stored.map(({ copy }) => copy),
      keptRuns: runsOf(stored.filter(isKept)),
      keeping,
      recyclable,
      otherHost,
      brokenRun,
      state,
    };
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
