import type { Database } from './database';
import { Table } from './rows';

/** Which tape was in the drive. All three are absent if none was, or if it is not known which. */
export interface AlertedTape {
  /** From its label; the same through every labelling. */
  cartridge?: string;
  /** From its memory chip, which a blank tape has too. */
  serial?: string;
  label?: string;
}

/** One TapeAlert flag, as one drive has raised it with one tape. */
export interface Alert extends AlertedTape {
  id: number;
  drive: string;
  flag: number;
  firstAt: number;
  lastAt: number;
  times: number;
  /** The drive has been cleaned since, or the operator has reinstated the tape. */
  cleared: boolean;
  /** A request for cleaning that the drive keeps up until it is met, so that its end can be seen too. */
  lasting: boolean;
  announced: boolean;
}

// A flag that the drive raises at every load is announced once a day.
const REMINDER_MS = 24 * 3_600_000;

export class Alerts {
  private readonly table: Table<Alert & { announcedAt: number }>;

  constructor(db: Database) {
    this.table = new Table(db, { name: 'alerts', booleans: ['cleared', 'lasting', 'announced'] });
  }

  /** Returns whether it is news. */
  note(drive: string, flag: number, tape: AlertedTape, now: number): boolean {
    const [known] = this.table.select(
      'WHERE drive = ? AND flag = ? AND cartridge IS ? AND serial IS ?',
      drive,
      flag,
      tape.cartridge ?? null,
      tape.serial ?? null,
    );
    if (!known) {
      this.table.insert({ drive, flag, ...tape, firstAt: now, lastAt: now, times: 1, announcedAt: now });
      return true;
    }
    const isNews = known.cleared || Math.abs(now - known.announcedAt) > REMINDER_MS;
    const again = { label: tape.label, lastAt: now, times: known.times + 1, cleared: false };
    this.table.update(isNews ? { ...again, announced: false, announcedAt: now } : again, 'id = ?', known.id);
    return isNews;
  }

  /** The latest first. */
  all(): Alert[] {
    return this.table.select('ORDER BY last_at DESC, flag');
  }

  ofDrive(drive: string): Alert[] {
    return this.table.select('WHERE drive = ? ORDER BY last_at DESC, flag', drive);
  }

  ofTape({ cartridge, serial }: AlertedTape): Alert[] {
    const where = 'WHERE cartridge = ? OR serial = ? ORDER BY last_at DESC, flag';
    return this.table.select(where, cartridge ?? null, serial ?? null);
  }

  clear(alerts: Alert[]): void {
    for (const { id } of alerts) this.table.update({ cleared: true, lasting: false }, 'id = ?', id);
  }

  markLasting(alerts: Alert[]): void {
    for (const { id, lasting } of alerts) if (!lasting) this.table.update({ lasting: true }, 'id = ?', id);
  }

  /** Each is given to only one of the processes that ask. */
  takeUnannounced(): Alert[] {
    const waiting = this.table.select('WHERE NOT announced ORDER BY id');
    const taken: Alert[] = [];
    for (const alert of waiting) {
      const changed = this.table.update({ announced: true }, 'id = ? AND NOT announced', alert.id);
      if (changed > 0) taken.push(alert);
    }
    return taken;
  }
}
