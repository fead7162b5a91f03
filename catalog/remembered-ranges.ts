// A night changes only a few rows of a long table. So each range of its keys has a stamp of its own, which works like
// the table's in remembered.ts, and only the ranges that have changed are read again.
import type { Database } from './database';
import { RANGE_BITS, RANGE_KEYS } from './migrate-to-4';

export type RangedTable = keyof typeof RANGE_KEYS;

/** Selects some rows of a table: a condition, and the values to bind to it. */
export interface KeyRange {
  condition: string;
  bounds: [first: number, last: number];
}

const RANGE_SIZE = 2 ** RANGE_BITS;
const STAMPS = 'SELECT number, stamp FROM range_stamps WHERE name = ? ORDER BY number';

/** One value for each range, which depends on nothing but the rows in that range. */
export class RememberedRanges<T> {
  private last = new Map<number, { stamp: string; value: T }>();

  constructor(private readonly table: RangedTable) {}

  /** Call within a transaction. `compute` is given the range's value that is out of date, if there is one. */
  get(db: Database, compute: (range: KeyRange, before: T | undefined) => T): T[] {
    const condition = `${RANGE_KEYS[this.table]} BETWEEN ? AND ?`;
    const current: typeof this.last = new Map();
    for (const [number, stamp] of db.prepare<[string], [number, string]>(STAMPS).raw().all(this.table)) {
      const known = this.last.get(number);
      const first = number * RANGE_SIZE;
      const range: KeyRange = { condition, bounds: [first, first + RANGE_SIZE - 1] };
      current.set(number, known?.stamp === stamp ? known : { stamp, value: compute(range, known?.value) });
    }
    this.last = current;
    return Array.from(current.values(), ({ value }) => value);
  }
}
