// This folder is a pool's `verify_every`. This file says which copies are due, from the catalog alone. look.ts finds out
// which tapes are at hand, idle.ts whether anyone else wants the drive, and round.ts reads the copies back.
import type { Catalog } from '../../../catalog/catalog';
import { type Copy, FIRST_COPY, stateOfCopy } from '../../../catalog/copies';
import { isChainLink, type Run } from '../../../catalog/runs';
import type { Tape } from '../../../catalog/tapes';
import type { Config, DriveConfig } from '../../../config/config';
import { partsOfCopy } from '../../../volumes/reading/run-reader';
import { tapeStandings } from '../../../volumes/retention';

export interface DueCopy {
  run: Run;
  copy: Copy;
  /** When it was last read back, or else written. */
  checkedAt: number;
  dueSince: number;
  /** Those of its parts and its index. */
  tapes: Tape[];
  /** Where it would be read; absent if the configuration has no drive for it. */
  drive: DriveConfig | undefined;
}

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
/** The pauses after a try that went wrong. Every reading wears a failing tape, so after these a person has to decide. */
const RETRY_AFTER = [HOUR, DAY];

/** A stamp from a clock that was far ahead says nothing, and must not put off the next check until then. */
const isAhead = (stamp: number, now: number): boolean => stamp > now + DAY;

function driveOf({ drives, jobs }: Config, run: Run, copy: Copy, tapes: readonly Tape[]): DriveConfig | undefined {
  const lastSeenIn = tapes.flatMap(({ drive }) => (drive === undefined ? [] : (drives.get(drive) ?? [])));
  const job = jobs.get(run.job);
  const target = copy.copy === FIRST_COPY ? undefined : job?.copyTo.find(({ pool }) => pool.name === copy.pool);
  const [anyDrive] = drives.values();
  return lastSeenIn[0] ?? target?.drive ?? job?.drive ?? anyDrive;
}

/**
 * This host's copies, the longest unchecked first. Left out are those that have expired, and those that are known to
 * lack a part, since reading could not change what is known of them.
 */
export function dueCopies(config: Config, catalog: Catalog, now: number): DueCopy[] {
  if ([...config.pools.values()].every(({ verifyEvery }) => verifyEvery === undefined)) return [];
  const runs = new Map(catalog.runs.all().map((run) => [run.id, run]));
  const due: DueCopy[] = [];
  for (const copy of catalog.copies.all()) {
    const every = config.pools.get(copy.pool)?.verifyEvery;
    const run = runs.get(copy.runId);
    if (every === undefined || !run || !catalog.owns(run)) continue;
    if (!isChainLink(run) || stateOfCopy(run, copy) !== 'finished') continue;
    const stamp = copy.verifiedAt ?? run.finishedAt ?? run.startedAt;
    const checkedAt = isAhead(stamp, now) ? now - every : stamp;
    if (checkedAt + every > now) continue;
    const parts = partsOfCopy(catalog, run, copy);
    if (parts.length !== copy.partCount) continue;
    const files = [...parts, ...partsOfCopy(catalog, run, copy, 'index')];
    const tapes = [...new Map(files.map(({ tape }) => [tape.id, tape])).values()];
    due.push({ run, copy, checkedAt, dueSince: checkedAt + every, tapes, drive: driveOf(config, run, copy, tapes) });
  }
  if (due.length === 0) return [];
  const standings = tapeStandings(catalog, config.pools, now);
  const expired = new Set(standings.filter(({ recyclable }) => recyclable).map(({ tape }) => tape.id));
  const kept = due.filter(({ tapes }) => !tapes.some(({ id }) => expired.has(id)));
  return kept.sort((a, b) => a.checkedAt - b.checkedAt);
}

/** `copy` is as it was before the try, since a verify that gets to its end clears the count. */
export function noteFailedTry(catalog: Catalog, copy: Copy, why: string): void {
  const count = copy.failedVerifies ? copy.failedVerifies.count + 1 : 1;
  catalog.copies.update(copy, { failedVerifies: { count, lastAt: Date.now(), why } });
}

/** Why a copy is no longer read unasked, if it is not. */
export function whyGivenUp({ copy, tapes }: DueCopy): string | undefined {
  const retired = tapes.find((tape) => tape.retired);
  if (retired) return `tape ${retired.name} is retired`;
  const failed = copy.failedVerifies;
  return failed && failed.count > RETRY_AFTER.length ? `it was tried ${failed.count} times; ${failed.why}` : undefined;
}

/** Whether a copy that is due may be read now, if its tapes are at hand. */
function mayTry(due: DueCopy, now: number): boolean {
  if (whyGivenUp(due) !== undefined) return false;
  const failed = due.copy.failedVerifies;
  if (!failed || isAhead(failed.lastAt, now)) return true;
  return now >= failed.lastAt + (RETRY_AFTER[failed.count - 1] ?? Infinity);
}

export function copiesToTry(config: Config, catalog: Catalog, drive: DriveConfig): DueCopy[] {
  const now = Date.now();
  return dueCopies(config, catalog, now).filter((due) => due.drive?.name === drive.name && mayTry(due, now));
}
