import type { Database } from './database';
import { Table } from './rows';

/** A cleaning cartridge that reel has used. */
export interface Cleaner {
  barcode: string;
  uses: number;
  /** A drive has turned it down. */
  spent: boolean;
}

export class Cleaners {
  private readonly table: Table<Cleaner>;

  constructor(db: Database) {
    this.table = new Table(db, { name: 'cleaners', booleans: ['spent'] });
  }

  all(): Cleaner[] {
    return this.table.select('ORDER BY barcode');
  }

  byBarcode(barcode: string): Cleaner {
    return this.table.select('WHERE barcode = ?', barcode)[0] ?? { barcode, uses: 0, spent: false };
  }

  put(cleaner: Cleaner): void {
    const changed = this.table.update(cleaner, 'barcode = ?', cleaner.barcode);
    if (changed === 0) this.table.insert(cleaner);
  }
}
