// The runs that a job cannot do without, however old they are (invariant 9).
import type { Restorability } from '../catalog/restorable';
import { isCommitted, type Run } from '../catalog/runs';

// How tape format 1 worded the warnings about what a run could not store.
const MISSED_IN_FORMAT_1 = /cannot be read|read error at|shrank by/;

function mayHaveMissedFiles({ summary }: Run): boolean {
  if (!summary) return false;
  return (
    summary.warningCount > summary.warnings.length || summary.warnings.some((text) => MISSED_IN_FORMAT_1.test(text))
  );
}

/** From tape format 2 on, a run names its host, and its index says which runs it keeps. */
const hasLostItsIndex = ({ host, keeps }: Run): boolean => host !== undefined && keeps === undefined;

/** Any folder may have been unreadable that night, so it keeps the run before it, and whatever that one keeps. */
function runsKeptWithoutIndex(run: Run, runs: readonly Run[]): Run[] {
  const kept: Run[] = [];
  let later = run;
  for (const earlier of runs.slice(0, runs.indexOf(run)).filter(isCommitted).reverse()) {
    if (later.baseUuid !== earlier.uuid) kept.push(earlier);
    if (!hasLostItsIndex(earlier)) return [...kept, ...runsKeptBy(earlier, runs)];
    later = earlier;
  }
  return kept;
}

/**
 * The earlier runs that have files which `run` could not read. `runs` are its job's, oldest first. Runs of tape
 * format 1 do not say, so for them it is every run back to the one before a full that missed nothing.
 */
export function runsKeptBy(run: Run, runs: readonly Run[]): Run[] {
  const { keeps } = run;
  if (keeps) return runs.filter(({ uuid }) => keeps.includes(uuid));
  if (hasLostItsIndex(run)) return runsKeptWithoutIndex(run, runs);
  const kept: Run[] = [];
  let later = run;
  for (const earlier of runs.slice(0, runs.indexOf(run)).filter(isCommitted).reverse()) {
    const isFull = later.level === 'full';
    if (!mayHaveMissedFiles(later) && (isFull || later === run)) break;
    if (later.baseUuid !== earlier.uuid) kept.push(earlier);
    later = earlier;
  }
  return kept;
}

/** Why each needed run is needed, by id. `runs` are those of one job that hold data, oldest first. */
export function neededRuns(runs: readonly Run[], restorability: Restorability): Map<number, string> {
  const needed = new Map<number, string>();
  const need = (run: Run | undefined, why: string): void => {
    if (run && !needed.has(run.id)) needed.set(run.id, `run ${run.id}, ${why}`);
  };
  const isRestorable = (run: Run): boolean => restorability.of(run).restorable;
  const job = runs[0]?.job;

  const fulls = runs.filter(({ level, cutAt }) => level === 'full' && cutAt === undefined);
  const goodFull = fulls.findLast((run) => restorability.of(run).sound);
  need(goodFull, `the last good full backup of ${job}`);
  need(fulls.at(-1), `the last full backup of ${job}`);
  // A damaged label or index makes a full less than good, but it may still be the best that there is.
  const restorableFull = fulls.findLast(isRestorable);
  need(restorableFull, `the last restorable full backup of ${job}`);

  // While something newer is amiss, the newest run that comes back stays, with whatever was stored after it.
  const newest = runs.findLast(isRestorable);
  const newer = runs.slice(newest ? runs.indexOf(newest) + 1 : 0);
  if (newer.length > 0 || fulls.at(-1) !== goodFull) need(newest, `the newest restorable backup of ${job}`);
  for (const run of newer) need(run, `which has files that no restorable backup of ${job} has`);

  for (const lacking of new Set([goodFull, restorableFull, newest])) {
    for (const holder of lacking ? runsKeptBy(lacking, runs) : []) {
      const why = `which has files that run ${lacking?.id} of ${job} could not read`;
      // If the holder is damaged in turn, an older run may have the only sound copy.
      for (const run of runs.slice(0, runs.indexOf(holder) + 1).reverse()) {
        need(run, why);
        if (!isRestorable(run)) continue;
        if (run !== holder) for (const older of runsKeptBy(run, runs)) need(older, why);
        break;
      }
    }
  }
  return needed;
}
