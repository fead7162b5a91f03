// When a tape stops taking runs although it has room.
import type { Run } from '../catalog/runs';
import type { Tape } from '../catalog/tapes';
import type { PoolConfig } from '../config/config';

export interface WrittenTape {
  tape: Tape;
  /** Its finished runs, oldest first. */
  runs: readonly Pick<Run, 'startedAt'>[];
}

/** Infinity for a tape that stays open until it is full, or that has not been written yet. */
export function closesAt({ tape, runs }: WrittenTape, pool: PoolConfig | undefined): number {
  // A catalog that was rebuilt or upgraded knows only when the runs began.
  const firstWrite = tape.firstWrittenAt ?? runs[0]?.startedAt ?? tape.writtenAt;
  if (pool?.closeAfter === undefined || tape.files <= 1 || firstWrite === undefined) return Infinity;
  // This must hold whatever the clock says.
  if (pool.closeAfter === 'run') return -Infinity;
  return firstWrite + pool.closeAfter;
}

export function isClosed(written: WrittenTape, pool: PoolConfig | undefined, now: number): boolean {
  return closesAt(written, pool) <= now;
}
