// The members that a restore or verify must read, sorted into tape order on disk rather than in memory.
import type { Statement } from 'better-sqlite3';
import { openTemporaryDatabase } from '../../catalog/database';
import type { MemberLocation } from '../../catalog/entries';
import type { StoredFile } from '../../catalog/tree';
import type { ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import type { Range } from '../../volumes/reading/run-reader';

/** One member on tape, and every name that is to have its content. */
export interface PlannedMember {
  runId: number;
  location: MemberLocation;
  paths: ByteString[];
  size: number;
  torn: boolean;
  isStream: boolean;
}

type Row = [
  offset: number,
  header: number,
  body: number,
  crc: number,
  sha256: ByteString,
  path: ByteString,
  size: number,
  condition: StoredFile['condition'],
];

// Ranges this close are read as one, which keeps their list short.
const JOIN_DISTANCE = 64 * 1024;

/** A part of a run, or a stretch that is in none. */
export interface Segment extends Range {
  /** The message for a run that there is no key for. */
  noKey?: string;
}

export class ReadPlan {
  files = 0;
  private readonly db = openTemporaryDatabase();
  private readonly insert: Statement;
  private readonly lockedRuns = new Map<number, string>();

  /** `segments` are the parts of the runs, in the order their tapes will be read. */
  constructor(private readonly segments: readonly Segment[]) {
    for (const { runId, noKey } of segments) if (noKey !== undefined) this.lockedRuns.set(runId, noKey);
    this.db.exec('CREATE TABLE members (run, offset, header, body, crc, sha256, path, size, condition); BEGIN');
    this.insert = this.db.prepare('INSERT INTO members VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)');
  }

  /** Refuses a file that there is no key for, while no tape has been asked for and no file has been touched. */
  add(path: ByteString, { runId, location, size, type, condition }: StoredFile): void {
    const noKey = this.lockedRuns.get(runId);
    if (noKey !== undefined) throw new ReelError('no-key', noKey);
    const { offset, headerLength, bodyLength, headerCrc, sha256 } = location;
    const contentSize = type === 'file' ? size : 0;
    // Byte strings go in as text, which comes back unchanged, and much sooner than a blob does.
    this.insert.run(runId, offset, headerLength, bodyLength, headerCrc, sha256, path, contentSize, condition);
    this.files++;
  }

  /** Call once, after the last `add`. */
  sort(): void {
    this.db.exec('CREATE INDEX in_order ON members (run, offset); COMMIT');
  }

  private *select<T>(columns: string): Generator<{ runId: number; row: T }> {
    const query = this.db.prepare(
      `SELECT ${columns} FROM members WHERE run = ? AND offset >= ? AND offset < ? ORDER BY offset`,
    );
    for (const { runId, start, end } of this.segments) {
      for (const row of query.raw().iterate(runId, start, end)) yield { runId, row: row as T };
    }
  }

  ranges(): Range[] {
    const ranges: Range[] = [];
    for (const { runId, row } of this.select<[number, number]>('offset, offset + header + body')) {
      const [start, end] = row;
      const last = ranges.at(-1);
      const followsLast = last?.runId === runId && start >= last.start && end >= last.end;
      if (followsLast && start <= last.end + JOIN_DISTANCE) last.end = end;
      else ranges.push({ runId, start, end });
    }
    return ranges;
  }

  *members(): Generator<PlannedMember> {
    let member: PlannedMember | undefined;
    for (const { runId, row } of this.select<Row>('offset, header, body, crc, sha256, path, size, condition')) {
      const [offset, headerLength, bodyLength, headerCrc, sha256, path, size, condition] = row;
      if (member?.runId !== runId || member.location.offset !== offset) {
        if (member) yield member;
        const location = { offset, headerLength, bodyLength, headerCrc, sha256 };
        member = { runId, location, paths: [], size, torn: condition === 'torn', isStream: condition === 'stream' };
      }
      member.paths.push(path);
    }
    if (member) yield member;
  }

  close(): void {
    this.db.close();
  }
}
