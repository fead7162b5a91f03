import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { isSystemError, ReelError } from '../posix/errors';
import { reasonOf } from '../posix/libc';
import { type Database, explainSqliteError, openDatabase } from './database';
import { Runs } from './runs';
import { CATALOG_SCHEMA } from './schema';
import { TapeFiles } from './tape-files';
import { Tapes } from './tapes';

export const CATALOG_FILE = 'catalog.db';

/** One connection to the catalog. Each thread and process opens its own. */
export class Catalog {
  readonly db: Database;
  readonly runs: Runs;
  readonly tapes: Tapes;
  readonly tapeFiles: TapeFiles;

  constructor(readonly stateDir: string) {
    try {
      mkdirSync(stateDir, { recursive: true, mode: 0o700 });
      this.db = openDatabase(join(stateDir, CATALOG_FILE), CATALOG_SCHEMA);
      this.db.pragma('journal_mode = WAL');
      this.db.pragma('synchronous = FULL');
      this.db.pragma('foreign_keys = ON');
    } catch (error) {
      if (!isSystemError(error)) throw explainCatalogError(error, stateDir);
      const remedy = 'Run as its owner, or set state_dir to a folder you can write to.';
      throw new ReelError('no-state-dir', `cannot use the state folder ${stateDir}: ${reasonOf(error)}. ${remedy}`);
    }
    this.runs = new Runs(this.db);
    this.tapes = new Tapes(this.db);
    this.tapeFiles = new TapeFiles(this.db);
  }

  /** Takes the write lock at once, so that what `work` reads cannot go stale. */
  transaction<T>(work: () => T): T {
    return this.db.transaction(work).immediate();
  }

  close(): void {
    this.db.close();
  }
}

export function explainCatalogError(error: unknown, stateDir: string): unknown {
  return explainSqliteError(error, join(stateDir, CATALOG_FILE), CATALOG_SCHEMA);
}
