// Columns are snake_case and may be NULL; fields are camelCase and may be absent.
import type { Statement } from 'better-sqlite3';
import { required } from '../base/errors';
import type { Database } from './database';

const columnOf = (field: string): string => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const fieldOf = (column: string): string => column.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());

export interface TableShape {
  name: string;
  booleans?: readonly string[];
  json?: readonly string[];
}

interface Field {
  name: string;
  kind: 'json' | 'boolean' | 'plain';
}

/** It gives each row as an array, in the order of `fields`. */
interface Query<Result = unknown[]> {
  statement: Statement<unknown[], Result>;
  fields: Field[];
}

/** Field names come from the code, never from input; values are always bound. */
export class Table<Row extends object> {
  /** By their clauses. Preparing a query costs more than running it on a small table. */
  private readonly queries = new Map<string, Query>();
  private readonly textQueries = new Map<string, Query<string>>();

  constructor(
    private readonly db: Database,
    private readonly shape: TableShape,
  ) {}

  private kindOf(field: string): Field['kind'] {
    if (this.shape.json?.includes(field)) return 'json';
    return this.shape.booleans?.includes(field) ? 'boolean' : 'plain';
  }

  private prepare(sql: string): Query {
    const statement = this.db.prepare<unknown[], unknown[]>(sql).raw();
    const names = statement.columns().map((column) => fieldOf(column.name));
    return { statement, fields: names.map((name) => ({ name, kind: this.kindOf(name) })) };
  }

  private decode(fields: readonly Field[], columns: readonly unknown[]): Row {
    const row: Record<string, unknown> = {};
    fields.forEach(({ name, kind }, index) => {
      const value = columns[index];
      if (value === null) return;
      if (kind === 'json') row[name] = JSON.parse(value as string);
      else row[name] = kind === 'boolean' ? value === 1 : value;
    });
    return row as Row;
  }

  private rowsOf({ statement, fields }: Query, values: unknown[]): Row[] {
    return statement.all(...values).map((columns) => this.decode(fields, columns));
  }

  private encode(fields: Partial<Row>): unknown[] {
    return Object.entries(fields).map(([field, value]: [string, unknown]) => {
      if (value === undefined) return null;
      if (this.shape.json?.includes(field)) return JSON.stringify(value);
      return typeof value === 'boolean' ? Number(value) : value;
    });
  }

  select(clauses: string, ...values: unknown[]): Row[] {
    const query = this.queries.get(clauses) ?? this.prepare(`SELECT * FROM ${this.shape.name} ${clauses}`);
    this.queries.set(clauses, query);
    return this.rowsOf(query, values);
  }

  /** Every row as text, which is cheap to fetch and to compare. The table must hold only integers and text. */
  texts(clauses: string, ...values: unknown[]): { texts: string[]; decode: (text: string) => Row } {
    const query = this.textQueries.get(clauses) ?? this.prepareTexts(clauses);
    this.textQueries.set(clauses, query);
    return {
      texts: query.statement.all(...values),
      decode: (text) => this.decode(query.fields, JSON.parse(text) as unknown[]),
    };
  }

  private prepareTexts(clauses: string): Query<string> {
    const { name: table } = this.shape;
    const { fields } = this.prepare(`SELECT * FROM ${table}`);
    const sql = `SELECT json_array(${fields.map(({ name }) => columnOf(name)).join()}) FROM ${table} ${clauses}`;
    return { statement: this.db.prepare<unknown[], string>(sql).pluck(), fields };
  }

  insert(fields: Partial<Row>): Row {
    const columns = Object.keys(fields).map(columnOf);
    const sql = `INSERT INTO ${this.shape.name} (${columns.join()}) VALUES (${columns.map(() => '?').join()}) RETURNING *`;
    const [row] = this.rowsOf(this.prepare(sql), this.encode(fields));
    return required(row, 'an inserted row');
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
