// One query of a table that grows with the history. A change touches few rows, so the others are not decoded again.
import type { Database } from './database';
import { Remembered } from './remembered';
import { type KeyRange, type RangedTable, RememberedRanges } from './remembered-ranges';
import type { Table } from './rows';

interface RowQuery<Row> {
  /** A condition in SQL. */
  only?: string;
  compare: (a: Row, b: Row) => number;
}

export class RememberedRows<Row extends object> {
  private readonly sorted: Remembered<readonly Row[]>;
  /** Each range's rows, by their text. */
  private readonly ranges: RememberedRanges<ReadonlyMap<string, Row>>;

  constructor(
    name: RangedTable,
    private readonly query: RowQuery<Row>,
  ) {
    this.sorted = new Remembered([name]);
    this.ranges = new RememberedRanges(name);
  }

  /** The rows are shared, and so are frozen. */
  of(db: Database, table: Table<Row>): Row[] {
    return [...this.sorted.get(db, () => this.readAll(db, table))];
  }

  private readAll(db: Database, table: Table<Row>): Row[] {
    const rows: Row[] = [];
    for (const inRange of this.ranges.get(db, (range, before) => this.readRange(table, range, before))) {
      rows.push(...inRange.values());
    }
    return rows.sort(this.query.compare);
  }

  private readRange(table: Table<Row>, range: KeyRange, before?: ReadonlyMap<string, Row>): Map<string, Row> {
    const clauses = `WHERE ${range.condition} AND (${this.query.only ?? 'true'})`;
    const { texts, decode } = table.texts(clauses, ...range.bounds);
    return new Map(texts.map((text) => [text, before?.get(text) ?? Object.freeze(decode(text))]));
  }
}
