// What each tape holds, and what keeps it. That takes a pass over the whole history, and depends on the time only
// where the clock is in doubt, so it is remembered. retention.ts compares it with the time.
import type { Catalog } from '../catalog/catalog';
import { type Copy, copyHoldsData, type CopyId, keyOfCopy, stateOfCopy } from '../catalog/copies';
import { placementsIn } from '../catalog/placements';
import { HISTORY_TABLES, Remembered } from '../catalog/remembered';
import { Restorability } from '../catalog/restorable';
import { isWaiting, type Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';
import { retentionStarts } from './clock';
import { copyKeepings, datedRuns, type Keeping, later } from './copy-keeping';

export interface TapeHolding {
  /** Its finished runs, oldest first. */
  readonly runs: readonly Run[];
  /** For each of them, until when a copy of it here is kept. */
  readonly keptUntil: readonly number[];
  readonly copies: readonly Copy[];
  readonly keeping: Keeping | undefined;
  /** The first host other than this one that has a run on it. */
  readonly otherHost: string | undefined;
  readonly isInUse: boolean;
}

export interface Holdings {
  /** By the tape's id. */
  readonly onTapes: ReadonlyMap<number, TapeHolding>;
  /** The runs that broke off and may be resumed. */
  readonly waiting: readonly Run[];
}

interface StoredCopy {
  run: Run;
  copy: Copy;
  key: CopyId;
}

/** The copies that have something on each tape, oldest run first, by the tape's id. */
function copiesOnTapes(catalog: Catalog, runs: readonly Run[]): Map<number, StoredCopy[]> {
  const restorability = new Restorability(catalog);
  const placements = placementsIn(catalog.db);
  const found = new Map<number, StoredCopy[]>();
  for (const run of runs) {
    for (const copy of restorability.allCopies(run)) {
      const key = keyOfCopy(copy);
      for (const tapeId of placements.get(key)?.tapeIds ?? []) {
        const onTape = found.get(tapeId) ?? [];
        onTape.push({ run, copy, key });
        found.set(tapeId, onTape);
      }
    }
  }
  return found;
}

function holdingOf(catalog: Catalog, onTape: readonly StoredCopy[], kept: Map<CopyId, Keeping>): TapeHolding {
  const stored = onTape.filter(({ run, copy }) => copyHoldsData(run, copy));
  const keptUntil = new Map<Run, number>();
  let keeping: Keeping | undefined;
  for (const { run, key } of stored) {
    const own = kept.get(key);
    if (own) keeping = later(keeping, own);
    keptUntil.set(run, Math.max(keptUntil.get(run) ?? -Infinity, own?.until ?? -Infinity));
  }
  const runs = [...keptUntil.keys()];
  return {
    runs,
    keptUntil: [...keptUntil.values()],
    copies: stored.map(({ copy }) => copy),
    keeping,
    otherHost: runs.find((run) => !catalog.owns(run))?.host,
    isInUse: onTape.some(({ run, copy }) => stateOfCopy(run, copy) === 'writing'),
  };
}

function workOut(
  catalog: Catalog,
  runs: readonly Run[],
  pools: Map<string, PoolConfig>,
  starts: ReadonlyMap<number, number>,
): Holdings {
  const tapes = catalog.tapes.all();
  const copies = copiesOnTapes(catalog, runs);
  const keysOn = (some: Tape[]): Set<CopyId> =>
    new Set(some.flatMap(({ id }) => copies.get(id) ?? []).map(({ key }) => key));
  const held = keysOn(tapes.filter(({ hold }) => hold !== undefined));
  const retired = keysOn(tapes.filter((tape) => tape.retired));
  const kept = copyKeepings(catalog, runs, pools, { held, retired }, starts);
  return {
    onTapes: new Map(tapes.map(({ id }) => [id, holdingOf(catalog, copies.get(id) ?? [], kept)])),
    waiting: runs.filter(isWaiting),
  };
}

/** What the holdings were worked out from, beside the catalog's history. */
interface Basis {
  settings: string;
  starts: ReadonlyMap<number, number>;
}

function isSame(a: Basis, b: Basis): boolean {
  if (a.settings !== b.settings || a.starts.size !== b.starts.size) return false;
  for (const [id, start] of a.starts) if (b.starts.get(id) !== start) return false;
  return true;
}

const forHistory = new Remembered<{ last?: { basis: Basis; holdings: Holdings } }>(HISTORY_TABLES);

/** Call within a transaction. Whether the clock can be trusted is judged as of `clock`. */
export function tapeHoldings(catalog: Catalog, pools: Map<string, PoolConfig>, clock: number): Holdings {
  const runs = catalog.runs.all();
  const basis = {
    settings: JSON.stringify([catalog.host, ...pools]),
    starts: retentionStarts(catalog, datedRuns(catalog, runs), clock),
  };
  const memory = forHistory.get(catalog.db, () => ({}));
  if (!memory.last || !isSame(memory.last.basis, basis)) {
    memory.last = { basis, holdings: workOut(catalog, runs, pools, basis.starts) };
  }
  return memory.last.holdings;
}
