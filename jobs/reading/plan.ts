// The members that a restore or verify must read, sorted into tape order on disk rather than in memory.
// Files mostly come in the order of the archive, so a row holds a whole group of members that follow each other.
import type { Statement } from 'better-sqlite3';
import { paddedLength } from '../../archive/format/member';
import { openTemporaryDatabase } from '../../catalog/database';
import { joinNames, type MemberLocation, packEntries, Page } from '../../catalog/entries';
import type { StoredFile } from '../../catalog/tree';
import type { ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { groupBy } from '../../base/group-by';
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

// Ranges this close are read as one, which keeps their list short.
const JOIN_DISTANCE = 64 * 1024;
const MAX_GROUP = 128;

/** A part of a run, or a stretch that is in none. */
export interface Segment extends Range {
  /** The message for a run that there is no key for. */
  noKey?: string;
}

/** Members that start in one segment, with no other member between them. */
interface Group extends Range {
  segment: Segment | undefined;
  paths: ByteString[];
  files: StoredFile[];
}

const startsIn = (segment: Segment, { runId, location }: StoredFile): boolean =>
  segment.runId === runId && segment.start <= location.offset && location.offset < segment.end;

function continues(group: Group, file: StoredFile): boolean {
  const isNext = file.location.offset === paddedLength(group.end);
  return isNext && group.files.length < MAX_GROUP && group.segment !== undefined && startsIn(group.segment, file);
}

export class ReadPlan {
  files = 0;
  private readonly db = openTemporaryDatabase();
  private readonly insert: Statement;
  private readonly lockedRuns = new Map<number, string>();
  private readonly segmentsOfRuns: Map<number, Segment[]>;
  private group: Group | undefined;

  /** `segments` are the parts of the runs, in the order their tapes will be read. */
  constructor(private readonly segments: readonly Segment[]) {
    for (const { runId, noKey } of segments) if (noKey !== undefined) this.lockedRuns.set(runId, noKey);
    this.segmentsOfRuns = groupBy(segments, ({ runId }) => runId);
    this.db.exec('CREATE TABLE member_groups (run, start, end, paths, entries); BEGIN');
    this.insert = this.db.prepare('INSERT INTO member_groups VALUES (?, ?, ?, ?, ?)');
  }

  /** Refuses a file that there is no key for, while no tape has been asked for and no file has been touched. */
  add(path: ByteString, file: StoredFile): void {
    const { runId, location } = file;
    const noKey = this.lockedRuns.get(runId);
    if (noKey !== undefined) throw new ReelError('no-key', noKey);
    const group = this.group && continues(this.group, file) ? this.group : this.startGroup(file);
    group.paths.push(path);
    group.files.push(file);
    group.end = location.offset + location.headerLength + location.bodyLength;
    this.files++;
  }

  private startGroup(file: StoredFile): Group {
    this.storeGroup();
    const { runId } = file;
    const { offset } = file.location;
    const segment = this.segmentsOfRuns.get(runId)?.find((each) => startsIn(each, file));
    this.group = { runId, start: offset, end: offset, segment, paths: [], files: [] };
    return this.group;
  }

  private storeGroup(): void {
    if (!this.group) return;
    const { runId, start, end, paths, files } = this.group;
    this.insert.run(runId, start, end, joinNames(paths), packEntries(files));
    this.group = undefined;
  }

  /** Call once, after the last `add`. */
  sort(): void {
    this.storeGroup();
    this.db.exec('CREATE INDEX in_order ON member_groups (run, start); COMMIT');
  }

  private groupsQuery<Row>(columns: string): Statement<[run: number, start: number, end: number], Row> {
    const sql = `SELECT ${columns} FROM member_groups WHERE run = ? AND start >= ? AND start < ? ORDER BY start`;
    return this.db.prepare<[number, number, number], Row>(sql).raw();
  }

  ranges(): Range[] {
    const query = this.groupsQuery<[start: number, end: number]>('start, end');
    const ranges: Range[] = [];
    for (const segment of this.segments) {
      const { runId } = segment;
      let reached = 0;
      for (const [start, end] of query.iterate(runId, segment.start, segment.end)) {
        // Hard links make groups overlap.
        if (end <= reached) continue;
        reached = end;
        const last = ranges.at(-1);
        const followsLast = last?.runId === runId && start >= last.start && end >= last.end;
        if (followsLast && start <= last.end + JOIN_DISTANCE) last.end = end;
        else ranges.push({ runId, start, end });
      }
    }
    return ranges;
  }

  *members(): Generator<PlannedMember> {
    const query = this.groupsQuery<[start: number, paths: Buffer, entries: Buffer]>('start, paths, entries');
    for (const segment of this.segments) {
      // A later group may have more names for these. Groups have no gaps, so the members are added in their order.
      const waiting = new Map<number, PlannedMember>();
      for (const [start, paths, entries] of query.iterate(segment.runId, segment.start, segment.end)) {
        for (const [offset, member] of waiting) {
          if (offset >= start) break;
          waiting.delete(offset);
          yield member;
        }
        addMembers(waiting, segment.runId, new Page(paths, entries));
      }
      yield* waiting.values();
    }
  }

  close(): void {
    this.db.close();
  }
}

/** `members` are by their offsets, and the page's names are whole paths. */
function addMembers(members: Map<number, PlannedMember>, runId: number, page: Page): void {
  for (let index = 0; index < page.names.length; index++) {
    const { name, location, type, size, condition } = page.entry(index);
    const known = members.get(location.offset);
    if (known) {
      known.paths.push(name);
      continue;
    }
    members.set(location.offset, {
      runId,
      location,
      paths: [name],
      size: type === 'file' ? size : 0,
      torn: condition === 'torn',
      isStream: condition === 'stream',
    });
  }
}
