import type { Database } from './database';
import { Table } from './rows';

/** Where a part or an index lies. It is entered before it is written; a part's seal is the next tape file. */
export interface TapeFile {
  runId: number;
  kind: 'part' | 'index';
  /** Counting from 1 within the run and kind. */
  number: number;
  tapeId: number;
  file: number;
  /** The stretch of the run's archive that a part holds, after its lead-in. */
  streamStart: number;
  streamEnd: number;
  leadInLength: number;
  length: number;
  crc: number;
}

export class TapeFiles {
  private readonly table: Table<TapeFile>;

  constructor(db: Database) {
    this.table = new Table(db, { name: 'tape_files' });
  }

  put(file: Partial<TapeFile> & Pick<TapeFile, 'runId' | 'tapeId' | 'file' | 'kind' | 'number'>): void {
    const key = 'run_id = ? AND tape_id = ? AND file = ?';
    if (this.table.update(file, key, file.runId, file.tapeId, file.file) === 0) this.table.insert(file);
  }

  /** Drops entries for files that were begun but did not fit. */
  removeUnwritten(runId: number): void {
    this.table.delete('run_id = ? AND length = 0', runId);
  }

  removeFrom(tapeId: number, file: number): void {
    this.table.delete('tape_id = ? AND file >= ?', tapeId, file);
  }

  removeOthersFrom(tapeId: number, file: number, runId: number): void {
    this.table.delete('tape_id = ? AND file >= ? AND run_id != ?', tapeId, file, runId);
  }

  all(): TapeFile[] {
    return this.table.select('');
  }

  ofRun(runId: number, kind: TapeFile['kind']): TapeFile[] {
    return this.table.select('WHERE run_id = ? AND kind = ? ORDER BY number', runId, kind);
  }

  onTape(tapeId: number): TapeFile[] {
    return this.table.select('WHERE tape_id = ? ORDER BY file', tapeId);
  }
}
