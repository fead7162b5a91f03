// Retention counts from the times that runs were stamped with, and a machine's clock can be wrong. Wherever
// a stamp is in doubt, the run is taken to be younger, so that no tape expires early.
import type { Catalog } from '../catalog/catalog';
import { isCommitted, type Run } from '../catalog/runs';
import { formatTime } from '../base/units';

/** Longer than a pause between backups is likely to be, and shorter than a mistyped year. */
const FAR_MS = 300 * 86_400_000;
/** Time servers correct a clock by small steps. */
const SMALL_STEP_MS = 60_000;
/** reel is younger than this, and a clock whose battery has run down mostly says that it is earlier. */
const EARLIEST_STAMP = Date.UTC(2020, 0, 1);

const isTooEarly = ({ startedAt }: Run): boolean => startedAt < EARLIEST_STAMP;

/** `runs` are this host's. Returns the last time that it is known to have been, if `clock` is far beyond that. */
function timeBeforeJump(catalog: Catalog, runs: readonly Run[], clock: number): number | undefined {
  const isCredible = (stamp: number): boolean => stamp <= clock + FAR_MS;
  const accepted = catalog.settings.get('clockAcceptedAt');
  let latest = accepted !== undefined && isCredible(accepted) ? accepted : -Infinity;
  for (const run of runs) {
    if (isCommitted(run) && isCredible(run.startedAt)) latest = Math.max(latest, run.startedAt);
  }
  return latest > -Infinity && clock - latest > FAR_MS ? latest : undefined;
}

/** After a jump ahead, whatever was written before it counts as written then, unless the clock has come back. */
function jumpTime(catalog: Catalog, runs: readonly Run[], clock: number): number {
  if (timeBeforeJump(catalog, runs, clock) !== undefined) return clock;
  const noted = catalog.settings.get('clockJumpedAt');
  return noted !== undefined && noted <= clock + SMALL_STEP_MS ? noted : -Infinity;
}

/**
 * The time from which each run's retention counts, by id. `runs` are this host's, oldest first. A run stamped
 * in the future, or before an earlier run, is dated by the next run whose stamp is in order.
 */
export function retentionStarts(catalog: Catalog, runs: readonly Run[], clock: number): Map<number, number> {
  const earliest = jumpTime(catalog, runs, clock);
  const starts = new Map<number, number>();
  let inDoubt: Run[] = [];
  let latest = -Infinity;
  for (const run of runs) {
    if (run.startedAt > clock + SMALL_STEP_MS || run.startedAt < latest - SMALL_STEP_MS) {
      inDoubt.push(run);
      continue;
    }
    latest = Math.max(latest, run.startedAt);
    for (const { id } of inDoubt) starts.set(id, Math.max(latest, earliest));
    if (inDoubt.length > 0) inDoubt = [];
    starts.set(run.id, Math.max(run.startedAt, run.finishedAt ?? run.startedAt, earliest));
  }
  for (const { id } of inDoubt) starts.set(id, clock);
  if (clock < EARLIEST_STAMP) return starts;
  const dates = new Map(catalog.settings.get('datesOfEarlyRuns'));
  for (const { id, uuid } of runs.filter(isTooEarly)) {
    starts.set(id, Math.max(starts.get(id) ?? clock, dates.get(uuid) ?? clock));
  }
  return starts;
}

/**
 * A run with a stamp that is too early may seem to be in order, if a new catalog made it before any scan. So it counts
 * from the first backup after this catalog came to know it. Call when a backup whose clock is not behind is committed.
 */
export function dateEarlyRuns(catalog: Catalog, backup: Run): void {
  if (isTooEarly(backup)) return;
  const known = new Map(catalog.settings.get('datesOfEarlyRuns'));
  const early = catalog.runs.all().filter(isTooEarly);
  const dates = early.map(({ uuid }): [string, number] => [uuid, known.get(uuid) ?? backup.startedAt]);
  catalog.settings.set('datesOfEarlyRuns', dates.length > 0 ? dates : undefined);
}

export interface ClockDoubt {
  warning: string;
  isJumpAhead: boolean;
}

/** What is odd about starting a run at `clock`, if anything is. */
export function clockDoubt(catalog: Catalog, clock: number): ClockDoubt | undefined {
  const runs = catalog.runs.all().filter((run) => catalog.owns(run));
  const says = `the clock says ${formatTime(clock)}`;
  const before = timeBeforeJump(catalog, runs, clock);
  if (before !== undefined) {
    const remedy = 'No tape expires for it. Correct the clock, or if it is right, back up once with --accept-clock';
    return { warning: `${says}, far ahead of the last run, on ${formatTime(before)}. ${remedy}`, isJumpAhead: true };
  }
  const last = runs.findLast(isCommitted);
  if (!last || clock >= last.startedAt - SMALL_STEP_MS) return undefined;
  const remedy = 'No tape expires early for it. Check the clock';
  return { warning: `${says}, before run ${last.id}, of ${formatTime(last.startedAt)}. ${remedy}`, isJumpAhead: false };
}

/** Call when a run enters the catalog as finished, oldest first. */
export function noteClock(catalog: Catalog, { startedAt, sequence }: Run, isJumpAhead: boolean): void {
  if (isJumpAhead) return catalog.settings.set('clockJumpedAt', startedAt);
  const noted = catalog.settings.get('clockJumpedAt');
  if (noted === undefined || startedAt >= noted - SMALL_STEP_MS) return;
  // A scan may bring back a run from before the jump, which does not show that the clock has been put back.
  const isNewest = !catalog.runs.all().some((run) => catalog.owns(run) && isCommitted(run) && run.sequence > sequence);
  if (isNewest) catalog.settings.set('clockJumpedAt', undefined);
}

/** The user says that the time really has passed. */
export function acceptClock(catalog: Catalog, clock: number): void {
  catalog.settings.set('clockAcceptedAt', clock);
  catalog.settings.set('clockJumpedAt', undefined);
}
