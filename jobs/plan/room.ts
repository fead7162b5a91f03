import type { TapeStanding } from '../../volumes/retention';

/** What the pool's own tapes can still take, those that are away included. `fresh` is what an unmeasured one holds. */
export function roomOnTapes(
  standings: readonly TapeStanding[],
  pool: string,
  fresh: number | undefined,
): number | null {
  let room = 0;
  for (const { tape, state, recyclable, otherHost } of standings) {
    const isOpen = state === 'empty' || state === 'appendable' || state === 'in-use';
    const isWritable = (isOpen || state === 'expired') && otherHost === undefined && !tape.unscanned;
    if (tape.pool !== pool || !isWritable) continue;
    const capacity = tape.capacity ?? fresh;
    if (capacity === undefined) return null;
    const canBeErased = recyclable && state !== 'in-use' && !tape.worm;
    room += canBeErased ? capacity : Math.max(0, capacity - tape.bytes);
  }
  return room;
}
