// The catalog is one SQLite database in the state folder. Each table has a small class here, and rows.ts maps its
// fields to columns by name. schema.ts has version 1 of the tables, and the migrations bring them up to date.
// tree.ts gives the files that a run saw, and restorable.ts says whether a run can be restored.
import { mkdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { isSystemError, ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';
import { Alerts } from './alerts';
import { Cleaners } from './cleaners';
import { Copies, type CopyKey, type CopyState, stateOfCopy, uuidOfCopy } from './copies';
import { Damage } from './damage';
import { DriveUses } from './drive-uses';
import { type Database, explainSqliteError, openDatabase, useWriteAheadLog } from './database';
import { isCommitted, type Run, Runs } from './runs';
import { RunSpeeds } from './run-speeds';
import { CATALOG_SCHEMA } from './schema';
import { CatalogSettings } from './settings';
import { TapeFiles } from './tape-files';
import { Tapes } from './tapes';

export const CATALOG_FILE = 'catalog.db';

/** The kernel allows any bytes in a host name, and a part's label does not. */
function machineName(): string {
  const plain = hostname().replace(/[^\w.-]/g, '-');
  return plain.replace(/^[._-]+/, '') || 'localhost';
}

/** One connection to the catalog. Each thread and process opens its own. */
export class Catalog {
  readonly db: Database;
  readonly runs: Runs;
  readonly alerts: Alerts;
  readonly cleaners: Cleaners;
  readonly copies: Copies;
  readonly damage: Damage;
  readonly driveUses: DriveUses;
  readonly runSpeeds: RunSpeeds;
  readonly settings: CatalogSettings;
  readonly tapes: Tapes;
  readonly tapeFiles: TapeFiles;

  /** The name that this machine's runs go by. */
  readonly host: string;

  /** `configuredHost` is the configuration's `host`. */
  constructor(
    readonly stateDir: string,
    configuredHost?: string,
  ) {
    try {
      mkdirSync(stateDir, { recursive: true, mode: 0o700 });
      this.db = openDatabase(join(stateDir, CATALOG_FILE), CATALOG_SCHEMA);
      useWriteAheadLog(this.db);
      this.db.pragma('synchronous = FULL');
      this.db.pragma('foreign_keys = ON');
      this.settings = new CatalogSettings(this.db);
      const noted = this.settings.get('host');
      this.host = configuredHost ?? noted ?? machineName();
      // So that renaming the machine changes nothing.
      if (noted === undefined) this.settings.set('host', this.host);
    } catch (error) {
      if (!isSystemError(error)) throw explainCatalogError(error, stateDir);
      const remedy = 'Run as its owner, or set state_dir to a folder you can write to.';
      throw new ReelError('no-state-dir', `cannot use the state folder ${stateDir}: ${reasonOf(error)}. ${remedy}`);
    }
    this.runs = new Runs(this.db);
    this.alerts = new Alerts(this.db);
    this.cleaners = new Cleaners(this.db);
    this.copies = new Copies(this.db);
    this.damage = new Damage(this.db);
    this.driveUses = new DriveUses(this.db);
    this.runSpeeds = new RunSpeeds(this.db);
    this.tapes = new Tapes(this.db);
    this.tapeFiles = new TapeFiles(this.db);
  }

  /** Runs of tape format 1 name no host, and belong to whichever catalog has them. */
  hostOf(run: Pick<Run, 'host'>): string {
    return run.host ?? this.host;
  }

  owns(run: Pick<Run, 'host'>): boolean {
    return this.hostOf(run) === this.host;
  }

  /** This host's finished runs of a job, oldest first. A caller that has read the runs already passes them. */
  finishedRuns(job: string, runs: readonly Run[] = this.runs.all(job)): Run[] {
    return runs.filter((run) => run.job === job && this.owns(run) && isCommitted(run));
  }

  /** What the catalog knows of whoever wrote a tape file. */
  describeCopy(key: CopyKey): { run: Run; uuid: string; state: CopyState } | undefined {
    const run = this.runs.byId(key.runId);
    const copy = this.copies.get(key);
    return run && copy && { run, uuid: uuidOfCopy(run, copy), state: stateOfCopy(run, copy) };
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
