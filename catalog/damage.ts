// What is known to be wrong with each copy. restorable.ts works out what follows from it.
import { bufferOf, type ByteString, printable } from '../base/bytes';
import { joinPath } from '../base/paths';
import type { CopyKey } from './copies';
import type { Database } from './database';
import type { FileEntry } from './entries';
import { Layers } from './layers';
import { Table } from './rows';

/**
 * - `file`: a file's content is wrong, and the archive around it is sound.
 * - `archive`: headers, directory records or whole records are bad, so GNU tar cannot be relied on to replay it.
 * - `inherited`: it was copied from an archive with such damage. Reading it cannot show that, so the mark stays.
 * - `unavailable`: a tape could not be had, or not be read at all.
 * - `index`: an index, a seal or a tape's label is damaged. No file is, but a scan needs them.
 * - `part-gone`, `index-gone`: the tape no longer has it, or was forgotten.
 * - `rebuilt`: a scan found no index, and listed the run from its data.
 */
export type DamageKind =
  'file' | 'archive' | 'inherited' | 'unavailable' | 'index' | 'part-gone' | 'index-gone' | 'rebuilt';

/** What reading a copy back can find, and so what a clean verify disproves. */
export const FOUND_BY_READING: readonly DamageKind[] = ['file', 'archive', 'unavailable', 'index'];

export interface DamageMark extends CopyKey {
  kind: DamageKind;
  why: string;
  /** For `file`: where its member starts in the run's archive. */
  offset?: number;
  /** For `part-gone` and `index-gone`: the id in the label of the tape that had it. */
  tapeUuid?: string;
}

/** A damaged member has a row for each name that it has in its run. */
export interface DamageRow extends DamageMark {
  path?: Buffer;
}

function* entriesAt(db: Database, runId: number, offsets: Set<number>): Generator<[ByteString, FileEntry]> {
  const layers = new Layers(db);
  for (const layer of layers.ofRun(runId)) {
    for (const page of layers.pagesOf(layer)) {
      for (const [index, name] of page.names.entries()) {
        if (offsets.has(page.offsetOf(index))) yield [joinPath(layer.path, name), page.entry(index)];
      }
    }
  }
}

export class Damage {
  private readonly table: Table<DamageRow>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, { name: 'damage' });
  }

  /** Skips marks that are there already, and those of copies that have left the catalog. */
  add(marks: readonly DamageMark[]): void {
    const addAll = this.db.transaction(() => {
      for (const mark of marks) if (mark.kind !== 'file') this.insert(mark);
      const files = marks.filter(({ kind }) => kind === 'file');
      for (const runId of new Set(files.map((mark) => mark.runId))) {
        const ofRun = files.filter((mark) => mark.runId === runId);
        this.addFiles(runId, ofRun);
      }
    });
    if (marks.length > 0) addAll.immediate();
  }

  /** Marks every copy that has something on a tape. */
  markTape(tapeId: number, kind: DamageKind, why: string): void {
    const sql = 'SELECT DISTINCT run_id AS runId, copy FROM tape_files WHERE tape_id = ? AND length > 0';
    const copies = this.db.prepare<[number], CopyKey>(sql).all(tapeId);
    this.add(copies.map((copy) => ({ ...copy, kind, why })));
  }

  private addFiles(runId: number, marks: readonly DamageMark[]): void {
    const byOffset = new Map<number, DamageMark[]>();
    for (const mark of marks) {
      if (mark.offset === undefined) throw new Error('a damaged file has no offset');
      byOffset.set(mark.offset, [...(byOffset.get(mark.offset) ?? []), mark]);
    }
    for (const [path, { size, location, condition }] of entriesAt(this.db, runId, new Set(byOffset.keys()))) {
      // A sparse file's body starts with a map, by which GNU tar finds the next member.
      const isSparse = location.bodyLength !== size && condition !== 'stream';
      for (const mark of byOffset.get(location.offset) ?? []) {
        if (isSparse) this.insert({ runId, copy: mark.copy, kind: 'archive', why: `${printable(path)}: ${mark.why}` });
        else this.insert({ ...mark, path: bufferOf(path) });
      }
    }
  }

  private insert({ runId, copy, kind, why, offset, path, tapeUuid }: DamageRow): void {
    const sql =
      'INSERT OR IGNORE INTO damage SELECT run_id, copy, ?, ?, ?, ?, ? FROM copies WHERE run_id = ? AND copy = ?';
    this.db.prepare(sql).run(kind, why, offset ?? null, path ?? null, tapeUuid ?? null, runId, copy);
  }

  /** Oldest first. */
  all(): DamageRow[] {
    return this.table.select('ORDER BY rowid');
  }

  of({ runId, copy }: CopyKey): DamageRow[] {
    return this.table.select('WHERE run_id = ? AND copy = ? ORDER BY rowid', runId, copy);
  }

  /** The members of a run that a backup must store again. */
  damagedOffsets(runId: number): number[] {
    const sql = "SELECT DISTINCT offset FROM damage WHERE run_id = ? AND kind = 'file'";
    return this.db.prepare(sql).pluck().all(runId) as number[];
  }

  clear({ runId, copy }: CopyKey, kinds: readonly DamageKind[]): void {
    const where = 'run_id = ? AND copy = ? AND kind IN (SELECT value FROM json_each(?))';
    this.table.delete(where, runId, copy, JSON.stringify(kinds));
  }

  /** Call when a scan finds on a tape what was gone from it. */
  clearGone({ runId, copy }: CopyKey, kind: 'part-gone' | 'index-gone', tapeUuid: string): void {
    this.table.delete('run_id = ? AND copy = ? AND kind = ? AND tape_uuid = ?', runId, copy, kind, tapeUuid);
  }
}
