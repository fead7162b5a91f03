// Columns are snake_case and may be NULL; fields are camelCase and may be absent.
import type { Database } from './database';

const columnOf = (field: string): string => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const fieldOf = (column: string): string => column.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());

export interface TableShape {
  name: string;
  booleans?: readonly string[];
  json?: readonly string[];
}

/** Field names come from the code, never from input; values are always bound. */
export class Table<Row extends object> {
  constructor(
    private readonly db: Database,
    private readonly shape: TableShape,
  ) {}

  private decode(row: Record<string, unknown>): Row {
    const fields = Object.entries(row).flatMap(([column, value]) => {
      const field = fieldOf(column);
      if (value === null) return [];
      if (this.shape.json?.includes(field)) return [[field, JSON.parse(value as string)]];
      return [[field, this.shape.booleans?.includes(field) ? value === 1 : value]];
    });
    return Object.fromEntries(fields) as Row;
  }

  private encode(fields: Partial<Row>): unknown[] {
    return Object.entries(fields).map(([field, value]: [string, unknown]) => {
      if (value === undefined) return null;
      if (this.shape.json?.includes(field)) return JSON.stringify(value);
      return typeof value === 'boolean' ? Number(value) : value;
    });
  }

  select(clauses: string, ...values: unknown[]): Row[] {
    const rows = this.db.prepare(`SELECT * FROM ${this.shape.name} ${clauses}`).all(...values);
    return rows.map((row) => this.decode(row as Record<string, unknown>));
  }

  insert(fields: Partial<Row>): Row {
    const columns = Object.keys(fields).map(columnOf);
    const sql = `INSERT INTO ${this.shape.name} (${columns.join()}) VALUES (${columns.map(() => '?').join()}) RETURNING *`;
    return this.decode(this.db.prepare(sql).all(...this.encode(fields))[0] as Record<string, unknown>);
  }

  /** A field given as `undefined` is cleared. Returns how many rows changed. */
  update(fields: Partial<Row>, where: string, ...values: unknown[]): number {
    const assignments = Object.keys(fields).map((field) => `${columnOf(field)} = ?`);
    const sql = `UPDATE ${this.shape.name} SET ${assignments.join()} WHERE ${where}`;
    return this.db.prepare(sql).run(...this.encode(fields), ...values).changes;
  }

  delete(where: string, ...values: unknown[]): void {
    this.db.prepare(`DELETE FROM ${this.shape.name} WHERE ${where}`).run(...values);
  }
}
