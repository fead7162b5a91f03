// Which runs are still needed, and so which tapes may be written.
import type { Catalog } from '../catalog/catalog';
import type { Copy } from '../catalog/copies';
import type { Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';

import { required } from '../base/errors';
import { formatTime } from '../base/units';
import { forever, type Keeping, later } from './copy-keeping';
import { isClosed } from './closing';
import { brokenRunsOnTapes, keepingToResume } from './sealed-tapes';
import { tapeHoldings } from './tape-holdings';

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

/** How the tapes stand at `now`, which may lie ahead. Whether the clock can be trusted is judged as of `clock`. */
export function tapeStandings(
  catalog: Catalog,
  pools: Map<string, PoolConfig>,
  now: number,
  clock = Date.now(),
): TapeStanding[] {
  const read = catalog.db.transaction(() => ({ tapes: catalog.tapes.all(), ...tapeHoldings(catalog, pools, clock) }));
  const { tapes, onTapes, waiting } = read.deferred();
  const brokenRuns = brokenRunsOnTapes(catalog, waiting, now);

  return tapes.map((tape) => {
    const holding = required(onTapes.get(tape.id), 'what a tape holds');
    const { keptUntil, isInUse } = holding;
    const finished = [...holding.runs];
    const otherHost = holding.otherHost ?? tape.hosts?.find((host) => host !== catalog.host);
    const reasons = holding.keeping ? [holding.keeping] : [];
    if (otherHost !== undefined) reasons.push(forever(`host ${otherHost} has written on it`));
    if (tape.worm && (tape.full || finished.length > 0)) reasons.push(forever('it is a WORM tape'));
    const brokenRun = brokenRuns.get(tape.id);
    if (brokenRun) reasons.push(keepingToResume(brokenRun));
    if (tape.unscanned) reasons.push(forever('it has not been scanned'));
    const keeping = reasons.reduce<Keeping | undefined>(later, undefined);
    const recyclable = (keeping?.until ?? now) <= now;
    const closed = isClosed({ tape, runs: finished }, pools.get(tape.pool), now);
    const state = stateOf(brokenRun ? { ...tape, full: true } : tape, { isInUse, recyclable, closed });
    return {
      tape,
      runs: finished,
      copies: [...holding.copies],
      keptRuns: finished.filter((_, index) => required(keptUntil[index], "a run's keeping") > now),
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
