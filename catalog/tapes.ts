import { compareBytes } from '../base/bytes';
import type { Database } from './database';
import { RememberedRows } from './remembered-rows';
import { Table } from './rows';

export interface Tape {
  id: number;
  /** New with each labelling, so that a stale catalog cannot mistake a recycled tape for its old self. */
  uuid: string;
  /** What the label may still say while `files` is 0. */
  formerUuid?: string;
  /** Stays the same through every labelling. */
  cartridge: string;
  /** One more with each labelling; absent in labels of tape format 1. */
  generation?: number;
  /** The hosts whose runs, finished or not, were seen on it. */
  hosts?: string[];
  /** What follows its label is not known, or not all of it. */
  unscanned: boolean;
  name: string;
  pool: string;
  blockSize: number;
  labelledAt: number;
  /** Tape files accounted for, the label among them; 0 until the label is confirmed. */
  files: number;
  bytes: number;
  /** What it held when it filled up, or else its nominal size. */
  capacity?: number;
  full: boolean;
  /** The last seal or index, which an append checks, and the run it names. */
  lastSealFile: number;
  lastSealRun?: string;
  /** Since it was last labelled. Absent also where a scan or an older version entered the tape. */
  firstWrittenAt?: number;
  writtenAt?: number;
  /** Where it has been taken, if it is away. */
  place?: string;
  /** Why it is held, if it is. */
  hold?: string;
  retired: boolean;
  /** Write once: it can be appended to, but never recycled. */
  worm: boolean;
  /** From the cartridge's memory chip. */
  serial?: string;
  /** How many times it has been started from its beginning. */
  uses: number;
  errors: number;
  /** Where it was last seen. Only a hint: the label has the last word. */
  drive?: string;
  slot?: number;
  barcode?: string;
}

const byPoolAndName = (a: Tape, b: Tape): number =>
  compareBytes(a.pool, b.pool) || compareBytes(a.name, b.name) || a.id - b.id;
const allTapes = new RememberedRows('tapes', { compare: byPoolAndName });

export class Tapes {
  private readonly table: Table<Tape>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, { name: 'tapes', booleans: ['full', 'retired', 'worm', 'unscanned'], json: ['hosts'] });
  }

  add(tape: Partial<Tape>): Tape {
    return this.table.insert(tape);
  }

  /** They are the caller's own, like those of the other queries. */
  all(): Tape[] {
    return allTapes.of(this.db, this.table).map((tape) => ({ ...tape }));
  }

  byId(id: number): Tape | undefined {
    return this.table.select('WHERE id = ?', id)[0];
  }

  /** More than one only if a scan met two tapes with the same name. */
  byName(name: string): Tape[] {
    return this.table.select('WHERE name = ?', name);
  }

  byLabel(uuid: string): Tape | undefined {
    return this.table.select('WHERE uuid = ? OR (former_uuid = ? AND files = 0)', uuid, uuid)[0];
  }

  byCartridge(cartridge: string): Tape | undefined {
    return this.table.select('WHERE cartridge = ?', cartridge)[0];
  }

  update(id: number, fields: Partial<Tape>): void {
    this.table.update(fields, 'id = ?', id);
  }

  /** Records which tape a slot holds; no tape means one that the catalog does not know. */
  noteLocation(tape: Tape | undefined, place: { drive: string; slot?: number; barcode?: string }): void {
    if (tape && tape.drive === place.drive && tape.slot === place.slot && tape.barcode === place.barcode) return;
    this.table.update({ slot: undefined }, 'drive = ? AND slot = ?', place.drive, place.slot ?? null);
    this.table.update({ barcode: undefined }, 'barcode = ?', place.barcode ?? null);
    if (tape) this.update(tape.id, { drive: place.drive, slot: place.slot, barcode: place.barcode });
  }

  countError(id: number): void {
    this.db.prepare('UPDATE tapes SET errors = errors + 1 WHERE id = ?').run(id);
  }

  remove(id: number): void {
    this.table.delete('id = ?', id);
  }
}

/** The tape last seen at a place in a changer: by barcode where there is one, else by slot. */
export function tapeAt(
  tapes: readonly Tape[],
  place: { drive: string; slot?: number; barcode?: string },
): Tape | undefined {
  return tapes.find(({ drive, slot, barcode }) =>
    place.barcode ? barcode === place.barcode : drive === place.drive && slot === place.slot,
  );
}
