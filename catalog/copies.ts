import type { Database } from './database';
import { RememberedRows } from './remembered-rows';
import { Table } from './rows';

/** What this file needs of a run. runs.ts depends on it, so it cannot name `Run`. */
interface RunOfCopy {
  id: number;
  uuid: string;
  status: 'running' | 'ok' | 'warnings' | 'failed';
  knownFailed: boolean;
  summary?: object;
}

/** The copy that the backup itself writes. */
export const FIRST_COPY = 1;

export interface CopyKey {
  runId: number;
  /** Counting from 1 within the run. */
  copy: number;
}

/**
 * `failed` means under this catalog's eyes, so that what it left on tape may be overwritten. An `unfinished` copy is
 * known only in part, from a scan or a copied catalog, and its tapes may hold all of it.
 */
export type CopyState = 'writing' | 'finished' | 'unfinished' | 'failed';

/** One set of parts of a run, in one pool. Damage, expiry and recycling are facts about a copy. */
export interface Copy extends CopyKey {
  /** What names it on tape, since numbers differ between catalogs. The first copy goes by its run's uuid. */
  uuid?: string;
  /** Absent where it follows from the run's status, as the first copy's does. Ask `stateOfCopy`. */
  state?: CopyState;
  pool: string;
  /** How many parts it was written in, and the length of the archive in them; absent until the last is sealed. */
  partCount?: number;
  streamLength?: number;
  /** It was once marked as damaged, and has verified clean since. */
  cleared: boolean;
  /** When a verify last read it to its end, whatever that found. */
  verifiedAt?: number;
  /** The tries of `verify_every`, in a row, that found it damaged or did not get to its end. */
  failedVerifies?: { count: number; lastAt: number; why: string };
}

const byKey = (a: Copy, b: Copy): number => a.runId - b.runId || a.copy - b.copy;
const allCopies = new RememberedRows('copies', { compare: byKey });
const copiesBeingWritten = new RememberedRows('copies', { only: "state = 'writing'", compare: byKey });

export class Copies {
  private readonly table: Table<Copy>;

  constructor(private readonly db: Database) {
    this.table = new Table(db, { name: 'copies', booleans: ['cleared'], json: ['failedVerifies'] });
  }

  /** Leaves a copy that is already there as it is. */
  add(copy: CopyKey & Pick<Copy, 'pool' | 'state'>): Copy {
    return this.get(copy) ?? this.table.insert(copy);
  }

  get({ runId, copy }: CopyKey): Copy | undefined {
    return this.table.select('WHERE run_id = ? AND copy = ?', runId, copy)[0];
  }

  /** Adds a copy other than the first, under the next number. */
  addFurther(fields: Pick<Copy, 'runId' | 'pool'> & { uuid: string; state: CopyState }): Copy {
    const numbers = this.ofRun(fields.runId).map(({ copy }) => copy);
    return this.table.insert({ ...fields, copy: Math.max(FIRST_COPY, ...numbers) + 1 });
  }

  ofRun(runId: number): Copy[] {
    return this.table.select('WHERE run_id = ? ORDER BY copy', runId);
  }

  /** The run's copy that goes by `uuid` on tape. */
  named(run: Pick<RunOfCopy, 'id' | 'uuid'>, uuid: string): Copy | undefined {
    return this.ofRun(run.id).find((copy) => uuidOfCopy(run, copy) === uuid);
  }

  /** Those that `reel copy` is writing. */
  beingWritten(): Copy[] {
    return copiesBeingWritten.of(this.db, this.table);
  }

  /** Its damage marks and its places on tapes go with it. */
  remove({ runId, copy }: CopyKey): void {
    this.db.prepare('DELETE FROM tape_files WHERE run_id = ? AND copy = ?').run(runId, copy);
    this.table.delete('run_id = ? AND copy = ?', runId, copy);
  }

  /** Drops the failed copies that left nothing on tape. */
  removeOldFailures(): void {
    this.table.delete("state = 'failed' AND (run_id, copy) NOT IN (SELECT run_id, copy FROM tape_files)");
  }

  all(): Copy[] {
    return allCopies.of(this.db, this.table);
  }

  update({ runId, copy }: CopyKey, fields: Partial<Copy>): void {
    this.table.update(fields, 'run_id = ? AND copy = ?', runId, copy);
  }
}

export const firstCopyOf = (run: { id: number }): CopyKey => ({ runId: run.id, copy: FIRST_COPY });

/** A copy's name in maps and sets. */
export type CopyId = number | string;

/** Most copies are first copies, and a number is far quicker to look up than a new string. */
export const keyOfCopy = ({ runId, copy }: CopyKey): CopyId => (copy === FIRST_COPY ? runId : `${runId}/${copy}`);

export const uuidOfCopy = (run: Pick<RunOfCopy, 'uuid'>, copy: Pick<Copy, 'uuid'>): string => copy.uuid ?? run.uuid;

export function stateOfCopy(run: RunOfCopy, copy: Copy): CopyState {
  if (copy.state !== undefined) return copy.state;
  if (run.status === 'running') return 'writing';
  if (run.knownFailed) return 'failed';
  return run.summary || run.status !== 'failed' ? 'finished' : 'unfinished';
}

/** Whether its parts are sealed and are to be kept. */
export function copyHoldsData(run: RunOfCopy, copy: Copy): boolean {
  const state = stateOfCopy(run, copy);
  return state === 'finished' || state === 'unfinished';
}
