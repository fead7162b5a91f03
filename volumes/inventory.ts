// What an operator can see of the tapes, and do to them, without a drive.
import type { Catalog } from '../catalog/catalog';
import type { Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';
import { nearest } from '../config/named';
import { ReelError } from '../base/errors';
import { type AlertReport, alertedTapeOf, condemnation, condemningAlerts, reportAlert } from './alerts';
import { dropVanishedRuns, loseTape, runsThatNeed } from './losing-tapes';
import { describeKeeping, type TapeStanding, tapeStandings, type TapeState } from './retention';

/** A tape as `--json` and the web console show it. Scripts depend on these fields. */
export interface TapeReport {
  label: string;
  id: string;
  pool: string;
  state: TapeState;
  bytes: number;
  capacity: number | null;
  /** From 0 to 1, where the capacity is known. */
  fill: number | null;
  runs: number[];
  /** Which copy of each of those it has a part of. */
  copies: { run: number; copy: number }[];
  /** When it may be recycled; null when it holds nothing, or no date will free it. */
  expires: string | null;
  keptFor: string | null;
  hold: string | null;
  /** Where it is, if it is away. */
  place: string | null;
  uses: number;
  errors: number;
  blockSize: number;
  lastWritten: string | null;
  drive: string | null;
  slot: number | null;
  barcode: string | null;
  serial: string | null;
  worm: boolean;
  /** Why a drive has condemned it; its state is then `retired`. */
  condemned: string | null;
  /** What drives have raised while it was loaded. */
  alerts: AlertReport[];
}

const iso = (time: number | undefined): string | null =>
  time === undefined || time === Infinity ? null : new Date(time).toISOString();

function fillOf({ full, bytes, capacity }: Tape): number | null {
  if (full) return 1;
  return capacity ? Math.min(1, bytes / capacity) : null;
}

export function tapeReports(catalog: Catalog, pools: Map<string, PoolConfig>, now: number): TapeReport[] {
  return tapeStandings(catalog, pools, now).map(({ tape, state, runs, copies, keeping }) => ({
    label: tape.name,
    id: tape.uuid,
    pool: tape.pool,
    state,
    bytes: tape.bytes,
    capacity: tape.capacity ?? null,
    fill: fillOf(tape),
    runs: runs.map(({ id }) => id),
    copies: copies.map(({ runId, copy }) => ({ run: runId, copy })),
    expires: iso(keeping?.until),
    keptFor: keeping?.why ?? null,
    hold: tape.hold ?? null,
    place: tape.place ?? null,
    uses: tape.uses,
    errors: tape.errors,
    blockSize: tape.blockSize,
    lastWritten: iso(tape.writtenAt),
    drive: tape.drive ?? null,
    slot: tape.slot ?? null,
    barcode: tape.barcode ?? null,
    serial: tape.serial ?? null,
    worm: tape.worm,
    condemned: condemnation(catalog, alertedTapeOf(tape)) ?? null,
    alerts: catalog.alerts.ofTape(alertedTapeOf(tape)).map(reportAlert),
  }));
}

/** By its label, or by its id where two share a label. */
export function findTape(catalog: Catalog, word: string): Tape {
  const [tape, another] = catalog.tapes.all().filter(({ name, uuid }) => name === word || uuid === word);
  if (!tape) {
    const labels = catalog.tapes.all().map(({ name }) => name);
    const guess = nearest(word, labels);
    const hint = guess === undefined ? '' : ` Did you mean "${guess}"?`;
    throw new ReelError(
      'no-such-tape',
      `the catalog has no tape ${JSON.stringify(word)}.${hint} List them with "reel tapes".`,
    );
  }
  if (another)
    throw new ReelError('no-such-tape', `two tapes are called ${word}. Name one by its id, from "reel tapes --json".`);
  return tape;
}

/** Why losing the tape's contents would matter; `undefined` if it would not. A tape being written always throws. */
export function objectionToLosing(catalog: Catalog, pools: Map<string, PoolConfig>, tape: Tape): string | undefined {
  const standing: TapeStanding | undefined = tapeStandings(catalog, pools, Date.now()).find(
    (other) => other.tape.id === tape.id,
  );
  const onTape = new Set(standing?.runs.map(({ id }) => id));
  const isBeingCopied = catalog.copies.beingWritten().some(({ runId }) => onTape.has(runId));
  const isNeededNow = catalog.runs.running().some((run) => catalog.runs.chainOf(run).some(({ id }) => onTape.has(id)));
  if (standing?.state === 'in-use' || isNeededNow || isBeingCopied) {
    throw new ReelError(
      'tape-in-use',
      `a running ${isBeingCopied ? 'copy' : 'backup'} depends on tape ${tape.name}. Wait for it to end, or cancel it.`,
    );
  }
  if (tape.hold !== undefined) return `held (${tape.hold})`;
  return standing?.keeping && !standing.recyclable ? describeKeeping(standing.keeping) : undefined;
}

export type TapeMark = { action: 'hold'; reason: string } | { action: 'release' | 'retire' | 'reinstate' };

/** Reinstating a tape also lifts a drive's condemnation of it. */
export function markTape(catalog: Catalog, tape: Tape, mark: TapeMark): void {
  if (mark.action === 'hold') catalog.tapes.update(tape.id, { hold: mark.reason });
  else if (mark.action === 'release') catalog.tapes.update(tape.id, { hold: undefined });
  else catalog.tapes.update(tape.id, { retired: mark.action === 'retire' });
  if (mark.action === 'reinstate') catalog.alerts.clear(condemningAlerts(catalog, alertedTapeOf(tape)));
}

/** Takes a tape out of the catalog, and returns the runs that needed it. What they have on other tapes stays. */
export function forgetTape(catalog: Catalog, tape: Tape): Run[] {
  return catalog.transaction(() => {
    const runs = runsThatNeed(catalog, tape);
    loseTape(catalog, tape, 'was forgotten');
    dropVanishedRuns(catalog);
    return runs;
  });
}
