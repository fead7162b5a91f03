import type { Database } from './database';
import { Table } from './rows';

/** What one job read from or wrote to one tape, and the errors on the way. It is not kept on tape. */
export interface DriveUse {
  id: number;
  drive: string;
  /** When it ended. */
  at: number;
  cartridge?: string;
  label?: string;
  bytes: number;
  /** The medium errors that reached reel. */
  failures: number;
  /** By the drive's own counters; absent if it has none, or cannot be asked. */
  corrected?: number;
  uncorrected?: number;
}

// Years of nights at a busy site. A count, unlike an age, does not depend on the clock being right.
const KEPT = 20_000;

export class DriveUses {
  private readonly table: Table<DriveUse>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, { name: 'drive_uses' });
  }

  /** Returns its id. The oldest make room. */
  add(use: Omit<DriveUse, 'id'>): number {
    const add = this.db.transaction(() => {
      const { id } = this.table.insert(use);
      this.table.delete('id <= ?', id - KEPT);
      return id;
    });
    return add.immediate();
  }

  update(id: number, fields: Partial<DriveUse>): void {
    this.table.update(fields, 'id = ?', id);
  }

  /** Oldest first. */
  ofDrive(drive: string, since: number): DriveUse[] {
    return this.table.select('WHERE drive = ? AND at >= ? ORDER BY at', drive, since);
  }

  ofCartridge(cartridge: string): DriveUse[] {
    return this.table.select('WHERE cartridge = ? ORDER BY at', cartridge);
  }
}
