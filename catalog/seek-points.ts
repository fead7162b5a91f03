// Where some of the frames of a compressed copy lie, so that a restore can space to a file. They only save time: a
// reader that lacks them goes through the part from its start.
import type { CopyKey } from './copies';
import type { Database } from './database';

export interface SeekPoint {
  /** Where a frame starts in the run's archive. */
  position: number;
  /** Where its marker is among the compressed bytes of its part. */
  offset: number;
}

// Each batch is a commit, and waits for the disk.
const BATCH = 4096;
const OF_COPY = 'FROM seek_points WHERE run_id = ? AND copy = ?';

/** Those of one copy. */
export class SeekPoints {
  private readonly key: [runId: number, copy: number];

  constructor(
    private readonly db: Database,
    { runId, copy }: CopyKey,
  ) {
    this.key = [runId, copy];
  }

  /** Skips them if the copy has left the catalog. */
  add(points: readonly SeekPoint[]): void {
    if (points.length === 0) return;
    const insert = this.db.prepare(
      'INSERT OR REPLACE INTO seek_points SELECT run_id, copy, ?, ? FROM copies WHERE run_id = ? AND copy = ?',
    );
    const addAll = this.db.transaction(() => {
      for (const { position, offset } of points) insert.run(position, offset, ...this.key);
    });
    addAll.immediate();
  }

  removeFrom(position: number): void {
    this.db.prepare(`DELETE ${OF_COPY} AND position >= ?`).run(...this.key, position);
  }

  private select(order: 'ASC' | 'DESC', start: number, end: number, limit: number): SeekPoint[] {
    const sql = `SELECT position, offset ${OF_COPY} AND position >= ? AND position < ? ORDER BY position ${order} LIMIT ?`;
    return this.db.prepare(sql).all(...this.key, start, end, limit) as SeekPoint[];
  }

  /** From `start` up to, but not including, `end`. */
  firstIn(start: number, end: number): SeekPoint | undefined {
    return this.select('ASC', start, end, 1)[0];
  }

  lastIn(start: number, end: number): SeekPoint | undefined {
    return this.select('DESC', start, end, 1)[0];
  }

  /** All of them in order, `size` at a time. */
  *batches(size: number): Generator<SeekPoint[]> {
    for (let start = 0; ;) {
      const batch = this.select('ASC', start, Infinity, size);
      const last = batch.at(-1);
      if (!last) return;
      yield batch;
      start = last.position + 1;
    }
  }
}

/** Is shown the frames of one part in order, and keeps those that are far enough apart. */
export class SeekPointRecorder {
  private batch: SeekPoint[] = [];

  /** `lastOffset` is that of the part's last known point. The start of a part needs none. */
  constructor(
    private readonly points: SeekPoints,
    private readonly spacing: number,
    private lastOffset = 0,
  ) {}

  note(point: SeekPoint): void {
    if (point.offset - this.lastOffset < this.spacing) return;
    this.lastOffset = point.offset;
    this.batch.push(point);
    if (this.batch.length === BATCH) this.flush();
  }

  flush(): void {
    this.points.add(this.batch);
    this.batch = [];
  }
}
