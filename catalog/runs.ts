import type { Level } from '../config/level';
import type { DamageMark } from './damage';
import type { Database } from './database';
import { RememberedRows } from './remembered-rows';
import { Table } from './rows';

export type RunStatus = 'running' | 'ok' | 'warnings' | 'failed';

export interface RunSummary {
  /** Non-directories stored, and their content. */
  files: number;
  bytes: number;
  /** Why they were stored. */
  reasons: { new: number; content: number; metadata: number; retried: number };
  unchanged: number;
  directories: number;
  tapeBytes: number;
  /** Spent writing, or waiting for data to write; tape changes do not count. */
  writingMs: number;
  underruns: number;
  limitedBy?: 'source' | 'network' | 'drive';
  /** The first few hundred; the log has them all. */
  warnings: string[];
  warningCount: number;
  notices: string[];
  /** It was read back intact straight after writing. */
  verified?: boolean;
  /** That verify had no key, and checked only the parts against their seals. */
  sealsOnly?: boolean;
}

/** What an index says of an earlier run's copy. With no marks, it has verified clean. */
export interface CopyReport {
  run: string;
  /** The copy's uuid; absent for the first copy. */
  copyUuid?: string;
  marks: Pick<DamageMark, 'kind' | 'why' | 'offset'>[];
}

/** The start of an archive, up to its first file. The files have checksums of their own. */
export interface DirectoryRecords {
  length: number;
  crc: number;
}

export interface Run {
  id: number;
  /** What names the run on tape; ids can differ after a scan. */
  uuid: string;
  /** Its number in its labels, where a scan found that number taken. */
  numberOnTape?: number;
  /** Absent in tape format 1; see `Catalog.hostOf`. */
  host?: string;
  job: string;
  pool: string;
  level: Level;
  /** The run it builds on; absent for a full. */
  baseUuid?: string;
  /** Orders runs. It follows the clock, but never goes back when the clock does. */
  sequence: number;
  status: RunStatus;
  startedAt: number;
  finishedAt?: number;
  summary?: RunSummary;
  /** On a committed run: it did not read back intact. */
  error?: string;
  /** The paths that it could not read, or the folders above them if they are many. */
  missed?: string[];
  /** The uuids of earlier runs that have files which this one could not read; absent in tape format 1. */
  keeps?: string[];
  directoryRecords?: DirectoryRecords;
  /** From its index, if a scan entered it. */
  damageReport?: CopyReport[];
  /** The pools in which a copy of it has expired and been recycled. `copy_to` does not make those again. */
  expiredIn?: string[];
  /** It failed under this catalog's eyes, so what it left on tape may be overwritten. */
  knownFailed: boolean;
  /** If it breaks off, it can be resumed until then. 0 for a salvaged run that was given up. See broken-runs.ts. */
  resumeUntil?: number;
  /** A digest of the job's sources and excludes. A run is resumed only with the same. */
  selection?: string;
  /** For a salvaged run: the length of its archive when it broke off. What follows only ends the archive. */
  cutAt?: number;
  /** How many streams it set out to store; absent for none. */
  streamCount?: number;
}

export function isCommitted(run: Run): boolean {
  return run.status === 'ok' || run.status === 'warnings';
}

/** It broke off, and a later backup gave it an end and an index. It is no backup by itself, only part of that one. */
export function isSalvaged(run: Run): boolean {
  return run.status === 'failed' && run.cutAt !== undefined && run.summary !== undefined;
}

/** It has a whole archive and a tree, so it can be part of a chain. */
export function isChainLink(run: Run): boolean {
  return isCommitted(run) || isSalvaged(run);
}

/** It broke off, and has been neither resumed to the end nor released. Its time may be up. */
export function isWaiting(run: Run): run is Run & { resumeUntil: number } {
  const isBroken = isSalvaged(run) || (run.status === 'failed' && run.knownFailed);
  return isBroken && run.resumeUntil !== undefined && run.resumeUntil > 0;
}

/** Known only in part, from a scan or a copied catalog: its tapes may hold a whole run. */
export function isUnfinished(run: Run): boolean {
  return run.status === 'failed' && !run.knownFailed && !isSalvaged(run);
}

export function holdsData(run: Run): boolean {
  return isChainLink(run) || isUnfinished(run);
}

const oldestFirst = (a: Run, b: Run): number => a.sequence - b.sequence || a.id - b.id;
const allRuns = new RememberedRows('runs', { compare: oldestFirst });
const runningRuns = new RememberedRows('runs', { only: "status = 'running'", compare: oldestFirst });

export class Runs {
  private readonly table: Table<Run>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, {
      name: 'runs',
      booleans: ['knownFailed'],
      json: ['summary', 'missed', 'keeps', 'directoryRecords', 'damageReport', 'expiredIn'],
    });
  }

  add(run: Partial<Run>): Run {
    const last = this.db.prepare('SELECT max(sequence) FROM runs').pluck().get() as number | null;
    // An empty catalog has no last run.
    return this.table.insert({ sequence: Math.max(Date.now(), (last ?? 0) + 1), ...run });
  }

  /** Makes sure that no new run gets a number up to this one, which some label has. */
  reserveNumbers(highest: number): void {
    const update = this.db.prepare("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = 'runs'");
    if (update.run(highest).changes === 0)
      this.db.prepare("INSERT INTO sqlite_sequence VALUES ('runs', ?)").run(highest);
  }

  byId(id: number): Run | undefined {
    return this.table.select('WHERE id = ?', id)[0];
  }

  byUuid(uuid: string): Run | undefined {
    return this.table.select('WHERE uuid = ?', uuid)[0];
  }

  /** Oldest first. */
  all(job?: string): Run[] {
    return job === undefined
      ? allRuns.of(this.db, this.table)
      : this.table.select('WHERE job = ? ORDER BY sequence, id', job);
  }

  running(): Run[] {
    return runningRuns.of(this.db, this.table);
  }

  /** The run and those it builds on, newest first. It ends in a full unless one of them is missing. */
  chainOf(run: Run): Run[] {
    const chain = [run];
    for (let link = run; link.baseUuid !== undefined;) {
      const base = this.byUuid(link.baseUuid);
      if (!base || !isChainLink(base) || chain.some(({ id }) => id === base.id)) break;
      chain.push(base);
      link = base;
    }
    return chain;
  }

  update(id: number, fields: Partial<Run>): void {
    this.table.update(fields, 'id = ?', id);
  }

  /** Ends a run that is still running, and drops the members it had staged unless it can be resumed. */
  fail(id: number, fields: Pick<Run, 'error' | 'knownFailed'>, { mayResume = true } = {}): void {
    const fail = this.db.transaction(() => {
      const ended = { ...fields, status: 'failed' as const, finishedAt: Date.now() };
      if (this.table.update(ended, "id = ? AND status = 'running'", id) === 0) return;
      const hasCut = this.db.prepare('SELECT 1 FROM tape_files WHERE run_id = ? AND cut IS NOT NULL').get(id);
      if (hasCut && fields.knownFailed && mayResume) return;
      this.update(id, { resumeUntil: undefined });
      this.dropTree(id);
    });
    fail.immediate();
  }

  dropTree(id: number): void {
    this.db.prepare('DELETE FROM directories WHERE run_id = ?').run(id);
  }

  remove(id: number): void {
    this.dropTree(id);
    this.table.delete('id = ?', id);
  }

  /** Failed runs are history for as long as they left something on tape or their job has an older good run. */
  removeOldFailures(): void {
    this.table.delete(
      `status = 'failed' AND summary IS NULL AND resume_until IS NULL
        AND id NOT IN (SELECT run_id FROM tape_files) AND sequence <
        (SELECT min(sequence) FROM runs AS good WHERE good.job = runs.job AND (good.host IS NULL OR good.host IS runs.host) AND good.status IN ('ok', 'warnings'))`,
    );
  }
}

export function isWhole(chain: readonly Run[]): boolean {
  return chain.at(-1)?.baseUuid === undefined;
}
