import type { Database } from './database';
import { Table } from './rows';

/** How a backup's writing went, in equal steps of time from its first record. It is not kept on tape. */
export interface SpeedSeries {
  stepMs: number;
  /** What the drive took in each step. */
  bytes: number[];
  /** How often the buffer ran dry in each step. */
  underruns: number[];
}

export class RunSpeeds {
  private readonly table: Table<SpeedSeries & { runId: number }>;

  constructor(db: Database) {
    this.table = new Table(db, { name: 'run_speeds', json: ['bytes', 'underruns'] });
  }

  put(runId: number, series: SpeedSeries): void {
    if (this.table.update(series, 'run_id = ?', runId) === 0) this.table.insert({ runId, ...series });
  }

  of(runId: number): SpeedSeries | undefined {
    const [row] = this.table.select('WHERE run_id = ?', runId);
    return row && { stepMs: row.stepMs, bytes: row.bytes, underruns: row.underruns };
  }
}
