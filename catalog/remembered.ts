// Status, retention and the choice of a base each need the whole history, several times over, and it seldom changes.
// So a thread remembers what it has read or worked out, for as long as the tables that it came from stay the same.
//
// Triggers give a table a new random stamp with every change. The stamp is part of the catalog, so it follows whatever
// happens to that: a change by another process, a rollback, or a copy that is put in its place.
import type { Statement } from 'better-sqlite3';
import type { Database } from './database';

export const HISTORY_TABLES = ['runs', 'copies', 'tape_files', 'tapes', 'damage'] as const;
export type HistoryTable = (typeof HISTORY_TABLES)[number];

const queries = new WeakMap<Database, Statement<[], [name: string, stamp: string]>>();

function stampOf(db: Database, tables: readonly HistoryTable[]): string {
  const query = queries.get(db) ?? db.prepare<[], [string, string]>('SELECT name, stamp FROM table_stamps').raw();
  queries.set(db, query);
  const stamps = new Map(query.all());
  return tables.map((table) => stamps.get(table)).join();
}

/** One value that depends on nothing but these tables. Its users share it, and must not change it. */
export class Remembered<T> {
  private last: { stamp: string; value: T } | undefined;

  constructor(private readonly tables: readonly HistoryTable[]) {}

  get(db: Database, compute: () => T): T {
    if (this.last?.stamp === stampOf(db, this.tables)) return this.last.value;
    // Within one transaction, no other process can change the tables between the stamp and the reading.
    const read = db.transaction(() => ({ stamp: stampOf(db, this.tables), value: compute() }));
    this.last = read.deferred();
    return this.last.value;
  }
}
