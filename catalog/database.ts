// Opening a versioned SQLite file: the catalog, or a snapshot file of reel-tar.
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { syncPath } from '../base/durable-file';
import { errorCode, errorMessage, ReelError } from '../base/errors';

export type Database = Sqlite.Database;

export interface Schema {
  /** What the file is, for messages. */
  title: string;
  applicationId: number;
  /** Step N takes the file from version N to N + 1. A released step never changes. */
  migrations: readonly (string | ((db: Database) => void))[];
  /** What to do about a damaged file. */
  remedy: string;
}

// Writers hold the lock only for a batch, but forgetting a large run takes a while.
const BUSY_TIMEOUT_MS = 120_000;
const RETRY_MS = 10;

/** Gives SQLite's failures a cause and a remedy; other errors pass unchanged. */
export function explainSqliteError(error: unknown, path: string, { title, remedy }: Schema): unknown {
  const code = errorCode(error) ?? '';
  const explained = (kind: string, text: string): ReelError => new ReelError(kind, `the ${title} ${path} ${text}`);
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code))
    return explained('catalog-damaged', `is damaged, and was left as it is. ${remedy}`);
  if (code === 'SQLITE_FULL') return explained('catalog-full', 'cannot grow: its disk is full. Free some space there.');
  if (!code.startsWith('SQLITE_')) return error;
  return explained(
    'catalog-failed',
    `cannot be used: ${errorMessage(error)}. Check the space and permissions of its folder.`,
  );
}

function versionOf(db: Database, path: string, schema: Schema): number {
  const version = db.pragma('user_version', { simple: true }) as number;
  const isEmpty = db.prepare('SELECT count(*) FROM sqlite_schema').pluck().get() === 0;
  if (version > schema.migrations.length) {
    throw new ReelError(
      'newer-format',
      `the ${schema.title} ${path} is from a newer version of reel, and was left as it is. Upgrade reel to use it.`,
    );
  }
  if (!isEmpty && db.pragma('application_id', { simple: true }) !== schema.applicationId) {
    throw new ReelError(
      'catalog-damaged',
      `${path} is not a ${schema.title} of reel, and was left as it is. ${schema.remedy}`,
    );
  }
  return version;
}

const oldCopyPath = (path: string): string => `${path}.before-upgrade`;

/** A second connection makes the copy, because SQLite cannot make one from inside a transaction. */
function copyBeforeUpgrade(path: string): void {
  writeFileSync(oldCopyPath(path), '', { mode: 0o600 });
  const reader = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS });
  try {
    reader.prepare('VACUUM INTO ?').run(oldCopyPath(path));
  } finally {
    reader.close();
  }
  syncPath(oldCopyPath(path));
}

function migrate(db: Database, path: string, schema: Schema): void {
  // Lets the file shrink when tapes are recycled. It takes effect only on a new file.
  db.pragma('auto_vacuum = INCREMENTAL');
  db.pragma('synchronous = FULL');
  const allSteps = db.transaction(() => {
    // Another process may have got here first.
    const version = versionOf(db, path, schema);
    if (version > 0 && version < schema.migrations.length) copyBeforeUpgrade(path);
    for (const step of schema.migrations.slice(version)) {
      if (typeof step === 'string') db.exec(step);
      else step(db);
    }
    db.pragma(`application_id = ${schema.applicationId}`);
    db.pragma(`user_version = ${schema.migrations.length}`);
  });
  allSteps.immediate();
}

/**
 * Makes the file, for its owner only, if it is missing. An old one is upgraded in one transaction, and a copy of it
 * lies beside it until that has committed.
 */
export function openDatabase(path: string, schema: Schema): Database {
  try {
    closeSync(openSync(path, 'wx', 0o600));
  } catch (error) {
    // An existing file must not be opened here: closing it would drop the locks of this process's other connections.
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  let db: Database | undefined;
  try {
    db = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS });
    const version = db.transaction(versionOf)(db, path, schema);
    if (version < schema.migrations.length) migrate(db, path, schema);
    if (version > 0 && schema.migrations.length > 1) rmSync(oldCopyPath(path), { force: true });
    return db;
  } catch (error) {
    db?.close();
    throw explainSqliteError(error, path, schema);
  }
}

/** SQLite does not wait for the lock that this takes, so two processes that meet a new file at once have to. */
export function useWriteAheadLog(db: Database): void {
  const patienceMs = db.pragma('busy_timeout', { simple: true }) as number;
  const giveUpAt = performance.now() + patienceMs;
  for (;;) {
    try {
      db.pragma('journal_mode = WAL');
      return;
    } catch (error) {
      if (errorCode(error) !== 'SQLITE_BUSY' || performance.now() > giveUpAt) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** A private database on disk that vanishes when closed, for lists too long for memory. */
export function openTemporaryDatabase(): Database {
  const db = new Sqlite('');
  db.pragma('journal_mode = OFF');
  return db;
}
