// What is going on right now: tasks, their progress, and their requests. It has a file of its own, so that
// it never waits for the catalog's write lock or for the disk, and a copy of the catalog carries none of it.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Level } from '../config/level';
import { errorCode } from '../base/errors';
import { type Database, explainSqliteError, openDatabase, type Schema, useWriteAheadLog } from './database';
import { Table } from './rows';

export type TaskKind = 'backup' | 'copy' | 'restore' | 'verify' | 'scan' | 'drive-test';

/** One process at work on a drive, or in line for it. */
export interface TaskRow<Progress> {
  uuid: string;
  pid: number;
  kind: TaskKind;
  job?: string;
  drive: string;
  /** The run being written or read. */
  run?: number;
  level?: Level;
  startedAt: number;
  progress: Progress;
  /** Who stopped it, once someone has. */
  cancelledBy?: string;
}

export interface RequestRow {
  id: number;
  task: string;
  drive: string;
  want: string;
  found: string;
  reason: string;
  label?: string;
  askedAt: number;
  timeoutAt?: number;
  /** Counts the times that it was worth showing: changes, answers that did not help, reminders. */
  revision: number;
  /** Waiting for the task to take it. */
  answer?: 'ready' | 'abort';
}

const LIVE_FILE = 'live.db';

const LIVE_SCHEMA: Schema = {
  title: 'list of running jobs',
  applicationId: 0x5245454d,
  migrations: [
    `CREATE TABLE tasks (
      uuid TEXT PRIMARY KEY,
      pid INTEGER NOT NULL,
      kind TEXT NOT NULL,
      job TEXT,
      drive TEXT NOT NULL,
      run INTEGER,
      level TEXT,
      started_at INTEGER NOT NULL,
      progress TEXT NOT NULL,
      cancelled_by TEXT
    ) WITHOUT ROWID;

    CREATE TABLE requests (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      task TEXT NOT NULL REFERENCES tasks ON DELETE CASCADE,
      drive TEXT NOT NULL,
      want TEXT NOT NULL,
      found TEXT NOT NULL,
      reason TEXT NOT NULL,
      label TEXT,
      asked_at INTEGER NOT NULL,
      timeout_at INTEGER,
      revision INTEGER NOT NULL,
      answer TEXT
    );`,
  ],
  remedy: 'Remove it; it holds nothing that lasts.',
};

function open(path: string, patienceMs: number): Database {
  const db = openDatabase(path, LIVE_SCHEMA);
  try {
    db.pragma(`busy_timeout = ${patienceMs}`);
    db.pragma('synchronous = OFF');
    useWriteAheadLog(db);
    db.pragma('foreign_keys = ON');
    db.prepare('SELECT count(*) FROM tasks, requests').get();
    return db;
  } catch (error) {
    db.close();
    throw explainSqliteError(error, path, LIVE_SCHEMA);
  }
}

export class LiveState<Progress> {
  readonly tasks: Table<TaskRow<Progress>>;
  readonly requests: Table<RequestRow>;
  private readonly db: Database;

  /** `patienceMs` is how long a write waits for another writer. */
  constructor(stateDir: string, patienceMs: number) {
    const path = join(stateDir, LIVE_FILE);
    try {
      this.db = open(path, patienceMs);
    } catch (error) {
      // It is never flushed, so a power cut can leave it torn.
      if (errorCode(error) !== 'catalog-damaged') throw error;
      for (const suffix of ['-wal', '-shm', '']) rmSync(path + suffix, { force: true });
      this.db = open(path, patienceMs);
    }
    this.tasks = new Table(this.db, { name: 'tasks', json: ['progress'] });
    this.requests = new Table(this.db, { name: 'requests' });
  }

  close(): void {
    this.db.close();
  }
}
