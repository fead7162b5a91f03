import type { Database } from './database';
import { Table } from './rows';

/** The copy that the backup itself writes. */
export const FIRST_COPY = 1;

export interface CopyKey {
  runId: number;
  /** Counting from 1 within the run. */
  copy: number;
}

/** One set of parts of a run, in one pool. Damage, expiry and recycling are facts about a copy. */
export interface Copy extends CopyKey {
  pool: string;
  /** How many parts it was written in, and the length of the archive in them; absent until the last is sealed. */
  partCount?: number;
  streamLength?: number;
  /** It was once marked as damaged, and has verified clean since. */
  cleared: boolean;
}

export class Copies {
  private readonly table: Table<Copy>;

  constructor(db: Database) {
    this.table = new Table(db, { name: 'copies', booleans: ['cleared'] });
  }

  /** Leaves a copy that is already there as it is. */
  add(copy: CopyKey & Pick<Copy, 'pool'>): Copy {
    return this.get(copy) ?? this.table.insert(copy);
  }

  get({ runId, copy }: CopyKey): Copy | undefined {
    return this.table.select('WHERE run_id = ? AND copy = ?', runId, copy)[0];
  }

  all(): Copy[] {
    return this.table.select('ORDER BY run_id, copy');
  }

  update({ runId, copy }: CopyKey, fields: Partial<Copy>): void {
    this.table.update(fields, 'run_id = ? AND copy = ?', runId, copy);
  }
}

export const firstCopyOf = (run: { id: number }): CopyKey => ({ runId: run.id, copy: FIRST_COPY });
