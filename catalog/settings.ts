import type { Database } from './database';

/** What `verify_every` last saw of a drive and its library. Tapes go by the ids in their labels. */
export interface DriveLook {
  present: string[];
  /** Not in this library, though the catalog has a slot for them. */
  missing: string[];
  /** Why the drive could not be asked. */
  error?: string;
}

interface SettingValues {
  /** The name under which this catalog was first used. */
  host: string;
  /** When a run last found the clock far ahead; see volumes/clock.ts. */
  clockJumpedAt: number;
  /** When the user last said that the clock is right. */
  clockAcceptedAt: number;
  /** For each run whose stamp is too early to be true, a time by which it had been made. */
  datesOfEarlyRuns: [uuid: string, time: number][];
  /** The jobs that have ever had a finished run. */
  jobsThatRan: string[];
  /** Why the last copy of a job to a pool failed, where it did. */
  copyFailures: { job: string; pool: string; error: string }[];
  driveLooks: { drive: string; look: DriveLook }[];
}

/** Single facts about the catalog as a whole, each stored as JSON. */
export class CatalogSettings {
  constructor(private readonly db: Database) {}

  get<Name extends keyof SettingValues>(name: Name): SettingValues[Name] | undefined {
    const text = this.db.prepare('SELECT value FROM settings WHERE name = ?').pluck().get(name) as string | undefined;
    return text === undefined ? undefined : (JSON.parse(text) as SettingValues[Name]);
  }

  /** `undefined` removes it. */
  set<Name extends keyof SettingValues>(name: Name, value: SettingValues[Name] | undefined): void {
    if (value === undefined) this.db.prepare('DELETE FROM settings WHERE name = ?').run(name);
    else this.db.prepare('INSERT OR REPLACE INTO settings VALUES (?, ?)').run(name, JSON.stringify(value));
  }
}
