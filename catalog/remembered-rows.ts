// One query of a table that grows with the history. A change touches few rows, so the others are not decoded again.
import type { Database } from './database';
import { type HistoryTable, Remembered } from './remembered';
import type { Table } from './rows';

interface Reading<Row> {
  /** In the order of the query. */
  found: { text: string; row: Row }[];
  sorted: readonly Row[];
}

/** SQLite's sorting is slow unless it follows a key, so a long table is better sorted by `compare`. */
type RowQuery<Row> = { clause: string } | { compare: (a: Row, b: Row) => number };

export class RememberedRows<Row extends object> {
  private readonly last: Remembered<Reading<Row>>;

  constructor(
    name: HistoryTable,
    private readonly query: RowQuery<Row>,
  ) {
    this.last = new Remembered([name]);
  }

  /** The rows are shared, and so are frozen. */
  of(db: Database, table: Table<Row>): Row[] {
    return [...this.last.get(db, (before) => this.read(table, before?.found ?? [])).sorted];
  }

  private read(table: Table<Row>, before: Reading<Row>['found']): Reading<Row> {
    const { query } = this;
    const { texts, decode } = table.texts('clause' in query ? query.clause : '');
    const places = new Map(before.map(({ text }, index) => [text, index]));
    let next = 0;
    const found = texts.map((text) => {
      // Most rows follow the same row as before, and comparing a text is far quicker than looking it up.
      const index = before[next]?.text === text ? next : places.get(text);
      const known = index === undefined ? undefined : before[index];
      next = (index ?? next) + 1;
      return known ?? { text, row: Object.freeze(decode(text)) };
    });
    const rows = found.map(({ row }) => row);
    return { found, sorted: 'compare' in query ? rows.sort(query.compare) : rows };
  }
}
