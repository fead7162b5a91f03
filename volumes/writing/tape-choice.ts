// Which of the catalog's tapes a run may write to, and which it prefers. Nothing here reads a clock, a catalog or a
// drive, so the same rules serve a backup and a forecast.
import type { Tape } from '../../catalog/tapes';
import type { DriveConfig, PoolConfig } from '../../config/config';
import { shellWord } from '../../base/shell';
import { formatSize } from '../../base/units';
import { isClosed } from '../closing';
import { describeKeeping, type TapeStanding } from '../retention';

export type Use = 'append' | 'recycle' | 'label';
export type Judgement = { use: Use } | { objection: string };

/** A run that looks for a tape. */
export interface TapeDemand {
  pool: PoolConfig;
  drive: DriveConfig;
  /** The time for which the tapes' standings were worked out. */
  now: number;
  /** What it has yet to write. When absent, it is taken to fit. */
  bytes?: number;
  /** The ids of tapes that it has filled, which the catalog may not know yet. */
  filled?: ReadonlySet<number>;
  /** The broken run that it is ending, and the ids of the tapes that this has written to. */
  salvage?: { runId: number; tapes: ReadonlySet<number> };
}

// Blank tapes come before expired ones, so that old backups last as long as they can.
export const RANKS = { salvaged: -1, appendable: 0, empty: 1, unknown: 2, recyclable: 3, unusable: 4 };

// The last record of the part and of the index are padded, and a seal lies between them.
const CLOSING_RECORDS = 2;

/** Whether it has been written, nothing on it is needed, and it can be erased. */
export function isSpent({ tape, recyclable }: TapeStanding): boolean {
  return recyclable && tape.files > 1 && !tape.worm;
}

/** Where the size of the tape is not known, nothing is sure to fit. */
function hasRoom(tape: Tape, bytes: number): boolean {
  return tape.capacity !== undefined && tape.bytes + bytes + CLOSING_RECORDS * tape.blockSize <= tape.capacity;
}

/** Why the run may neither append to the tape nor recycle it, however old its runs are. */
function whyOutOfBounds({ tape, state, otherHost, brokenRun }: TapeStanding, demand: TapeDemand): string | undefined {
  if (tape.pool !== demand.pool.name) return `it belongs to pool ${tape.pool}`;
  if (demand.filled?.has(tape.id)) return 'this run has just filled it, or still needs what is on it';
  if (state === 'in-use') return 'a running backup is using it';
  if (brokenRun && brokenRun.id !== demand.salvage?.runId) {
    return `it has a part of run ${brokenRun.id}, which broke off: resume that, or back up ${brokenRun.job} at its level with --no-resume`;
  }
  if (state === 'retired') return 'it is retired';
  if (state === 'held') return `it is held (${tape.hold})`;
  if (otherHost !== undefined) return `it has runs of host ${otherHost}`;
  if (tape.unscanned) return `the catalog does not know what is on it: run "reel scan ${demand.drive.name}"`;
  if (tape.place === undefined) return undefined;
  return `it is meant to be at ${tape.place}: if it is back, run "reel tapes return ${shellWord(tape.name)}"`;
}

/** Completes "it ...". */
function whyNotAppend(standing: TapeStanding, { pool, drive, now }: TapeDemand): string | undefined {
  const { tape } = standing;
  if (tape.full) return 'is full';
  if (isClosed(standing, pool, now)) return 'is closed';
  // tar needs one block size for all the parts of a run.
  if (tape.blockSize !== drive.blockSize) return `has ${formatSize(tape.blockSize)} records`;
  return tape.files === 0 ? 'has no label yet' : undefined;
}

export function judgeTape(standing: TapeStanding, demand: TapeDemand): Judgement {
  const { tape, keeping, recyclable } = standing;
  const objection = whyOutOfBounds(standing, demand);
  if (objection !== undefined) return { objection };
  const obstacle = whyNotAppend(standing, demand);
  if (obstacle === undefined) {
    const isTooSmall = demand.bytes !== undefined && !hasRoom(tape, demand.bytes);
    return { use: isTooSmall && isSpent(standing) ? 'recycle' : 'append' };
  }
  // One whose labelling was cut short may still be blank, which only loading it shows.
  if (tape.worm && tape.files > 0) return { objection: `it is a WORM tape that ${obstacle}` };
  if (recyclable || !keeping) return { use: 'recycle' };
  return { objection: `it ${obstacle} and is ${describeKeeping(keeping)}` };
}

/** One of `RANKS`. The size of the run decides how a tape is used, and not which is taken. */
export function rankTape(standing: TapeStanding, demand: TapeDemand): number {
  const judgement = judgeTape(standing, { ...demand, bytes: undefined });
  if ('objection' in judgement) return RANKS.unusable;
  // The volume that ends a broken run should replace the one that was cut short, so that tar's user meets only one.
  if (demand.salvage?.tapes.has(standing.tape.id)) return RANKS.salvaged;
  if (standing.tape.files <= 1 && !standing.tape.full) return RANKS.empty;
  return judgement.use === 'append' ? RANKS.appendable : RANKS.recyclable;
}

/** The tapes that the run could take, best first. */
export function usableTapes(standings: readonly TapeStanding[], demand: TapeDemand): TapeStanding[] {
  const ranked = standings.map((standing) => ({ standing, rank: rankTape(standing, demand) }));
  // A tape that was never written counts as the oldest.
  const writtenAt = ({ tape }: TapeStanding): number => tape.writtenAt ?? 0;
  ranked.sort((a, b) => {
    if (a.rank !== b.rank) return a.rank - b.rank;
    const oldestFirst = writtenAt(a.standing) - writtenAt(b.standing);
    // The tape written last is continued; the one written longest ago is recycled.
    return a.rank === RANKS.appendable ? -oldestFirst : oldestFirst;
  });
  return ranked.filter(({ rank }) => rank < RANKS.unusable).map(({ standing }) => standing);
}
