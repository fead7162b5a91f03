// The `verify` field of `reel status --json`. Scripts depend on these fields.
import type { Catalog } from '../../../catalog/catalog';
import type { Tape } from '../../../catalog/tapes';
import type { Config } from '../../../config/config';
import { type DueCopy, dueCopies, whyGivenUp } from './due-copies';
import { lastLookAt, seemsAtHand } from './look';

export interface DueReport {
  job: string;
  run: number;
  copy: number;
  pool: string;
  lastVerified: string | null;
  dueSince: string;
  tapes: string[];
  /** `waiting` needs only an idle drive. `failed` is tried again later, and `given-up` only by `reel verify`. */
  state: 'waiting' | 'away' | 'failed' | 'given-up';
  reason: string | null;
}

export interface AwayTape {
  label: string;
  pool: string;
  /** Where `reel tapes move` sent it, if it did. */
  place: string | null;
  runs: number[];
  dueSince: string;
}

export interface VerifyStatus {
  /** The longest unchecked first. */
  due: DueReport[];
  away: AwayTape[];
}

const iso = (time: number): string => new Date(time).toISOString();

function judge(catalog: Catalog, due: DueCopy): Pick<DueReport, 'state' | 'reason'> & { absent: Tape[] } {
  const { copy, tapes, drive } = due;
  const givenUp = whyGivenUp(due);
  if (givenUp !== undefined) return { state: 'given-up', reason: givenUp, absent: [] };
  const look = drive && lastLookAt(catalog, drive);
  const absent = tapes.filter((tape) => !drive || !seemsAtHand(tape, drive, look));
  const reason = look?.error ?? copy.failedVerifies?.why ?? null;
  if (absent.length > 0) return { state: 'away', reason, absent };
  return { state: copy.failedVerifies ? 'failed' : 'waiting', reason, absent };
}

export function verifyStatus(config: Config, catalog: Catalog, now: number): VerifyStatus {
  const away = new Map<number, AwayTape>();
  const due = dueCopies(config, catalog, now).map((each): DueReport => {
    const { run, copy, tapes } = each;
    const dueSince = iso(each.dueSince);
    const { absent, ...standing } = judge(catalog, each);
    for (const { id, name, pool, place } of absent) {
      const tape = away.get(id) ?? { label: name, pool, place: place ?? null, runs: [], dueSince };
      tape.runs.push(run.id);
      away.set(id, tape);
    }
    return {
      job: run.job,
      run: run.id,
      copy: copy.copy,
      pool: copy.pool,
      lastVerified: copy.verifiedAt === undefined ? null : iso(copy.verifiedAt),
      dueSince,
      tapes: tapes.map(({ name }) => name),
      ...standing,
    };
  });
  return { due, away: [...away.values()] };
}
