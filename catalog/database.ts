// Opening a versioned SQLite file: the catalog, or a snapshot file of reel-tar.
import { closeSync, openSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { errorCode, errorMessage, ReelError } from '../posix/errors';

export type Database = Sqlite.Database;

export interface Schema {
  /** What the file is, for messages. */
  title: string;
  applicationId: number;
  /** Step N takes the file from version N to N + 1. A released step never changes. */
  migrations: readonly string[];
  /** What to do about a damaged file. */
  remedy: string;
}

// Writers hold the lock only for a batch, but forgetting a large run takes a while.
const BUSY_TIMEOUT_MS = 120_000;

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

/** Makes the file, for its owner only, if it is missing; upgrades it in one transaction if it is old. */
export function openDatabase(path: string, schema: Schema): Database {
  try {
    closeSync(openSync(path, 'wx', 0o600));
  } catch (error) {
    // An existing file must not be opened here: closing it would drop the locks of this process's other connections.
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  let db: Database | undefined;
  try {
    const opened = (db = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS }));
    if (opened.transaction(() => versionOf(opened, path, schema))() < schema.migrations.length) {
      // Lets the file shrink when tapes are recycled. It takes effect only on a new file.
      opened.pragma('auto_vacuum = INCREMENTAL');
      const migrate = opened.transaction(() => {
        for (const step of schema.migrations.slice(versionOf(opened, path, schema))) opened.exec(step);
        opened.pragma(`application_id = ${schema.applicationId}`);
        opened.pragma(`user_version = ${schema.migrations.length}`);
      });
      migrate.immediate();
    }
    return opened;
  } catch (error) {
    db?.close();
    throw explainSqliteError(error, path, schema);
  }
}

/** A private database on disk that vanishes when closed, for lists too long for memory. */
export function openTemporaryDatabase(): Database {
  const db = new Sqlite('');
  db.pragma('journal_mode = OFF');
  return db;
}
