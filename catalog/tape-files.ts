import type { ByteString } from '../base/bytes';
import { type CopyKey, FIRST_COPY } from './copies';
import type { Database } from './database';
import { Table } from './rows';

/** What it takes to end a run's archive after one of its parts, should the run break off there. */
export interface Cut {
  /** In the archive. */
  position: number;
  /** The first member that is not whole by then, if any is left. */
  member?: { name: ByteString; size: number; start: number; body: number; data: number; end: number };
  /** If that member has begun: what is missing of its headers and sparse map, in base64. */
  headers: string;
}

/** How a part or an index is compressed and encrypted. Nothing in it is secret. */
export interface Encoding {
  compression?: 'zstd';
  /** The age recipients that it is encrypted to. */
  recipients?: string[];
  /** Of an encrypted part: a spare copy of its age header and nonce, in base64. */
  header?: string;
}

/** Where a part or an index lies. It is entered before it is written; a part's seal is the next tape file. */
export interface TapeFile extends CopyKey {
  kind: 'part' | 'index';
  /** Counting from 1 within the copy and kind. */
  number: number;
  tapeId: number;
  file: number;
  /** The block address at which it starts, if the drive gave one. */
  address?: number;
  /** The stretch of the run's archive that a part holds, after its volume header. */
  streamStart: number;
  streamEnd: number;
  /** The length of the volume header, or of the age header or zstd frame that has the label in its place. */
  leadInLength: number;
  length: number;
  /** Of a part or an encrypted index, as it is on tape. */
  crc: number;
  /** Absent in tape format 1. */
  leadInCrc?: number;
  /** Only an index or an old catalog says that it is there; its tape has yet to show it. */
  unconfirmed: boolean;
  /** Of a part from which the run could be resumed. */
  cut?: Cut;
  /** Absent for plain tar. */
  encoding?: Encoding;
}

export class TapeFiles {
  private readonly table: Table<TapeFile>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, { name: 'tape_files', booleans: ['unconfirmed'], json: ['cut', 'encoding'] });
  }

  put(file: Partial<TapeFile> & Pick<TapeFile, 'runId' | 'tapeId' | 'file' | 'kind' | 'number'>): void {
    const { runId, copy = FIRST_COPY, tapeId } = file;
    const key = 'run_id = ? AND copy = ? AND tape_id = ? AND file = ?';
    const changed = this.table.update(file, key, runId, copy, tapeId, file.file);
    if (changed === 0) this.table.insert(file);
  }

  /** Of a broken run's files, only its first `sealed` parts count. The others are remains, to be overwritten. */
  markUnwritten(runId: number, sealed: number): void {
    const where = "run_id = ? AND copy = ? AND (kind = 'index' OR number > ?)";
    this.table.update({ length: 0, cut: undefined }, where, runId, FIRST_COPY, sealed);
  }

  /** Drops entries for files that were begun but did not fit. */
  removeUnwritten(runId: number, copy = FIRST_COPY): void {
    this.table.delete('run_id = ? AND copy = ? AND length = 0', runId, copy);
  }

  /** The same, but spares the entry of an index that may be on tape although it cannot be read. */
  removeUnwrittenParts({ runId, copy }: CopyKey): void {
    this.table.delete("run_id = ? AND copy = ? AND length = 0 AND kind = 'part'", runId, copy);
  }

  remove({ runId, copy, tapeId, file }: TapeFile): void {
    this.table.delete('run_id = ? AND copy = ? AND tape_id = ? AND file = ?', runId, copy, tapeId, file);
  }

  confirm({ runId, copy }: CopyKey): void {
    this.table.update({ unconfirmed: false }, 'run_id = ? AND copy = ?', runId, copy);
  }

  removeOthersFrom(tapeId: number, file: number, { runId, copy }: CopyKey): void {
    this.table.delete('tape_id = ? AND file >= ? AND (run_id, copy) != (?, ?)', tapeId, file, runId, copy);
  }

  all(): TapeFile[] {
    return this.table.select('');
  }

  ofRun(runId: number, kind: TapeFile['kind'], copy = FIRST_COPY): TapeFile[] {
    return this.table.select('WHERE run_id = ? AND copy = ? AND kind = ? ORDER BY number', runId, copy, kind);
  }

  runIds(): Set<number> {
    return new Set(this.db.prepare('SELECT DISTINCT run_id FROM tape_files').pluck().all() as number[]);
  }

  onTape(tapeId: number): TapeFile[] {
    return this.table.select('WHERE tape_id = ? ORDER BY file', tapeId);
  }
}
