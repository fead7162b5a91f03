// The tapes of a run that broke off are protected for as long as it may be resumed, and no longer.
import { required } from '../base/errors';
import type { Catalog } from '../catalog/catalog';
import { isSalvaged, isWaiting, type Run } from '../catalog/runs';

/** It is kept for the sake of a resume alone, whatever its pool's retention. */
export function isKeptToResume(run: Run): boolean {
  return isWaiting(run) || (isSalvaged(run) && run.resumeUntil === 0);
}

export function keepingToResume({ id, job, resumeUntil }: Run): { until: number; why: string } {
  const until = required(resumeUntil, "a broken run's time limit");
  const why = `run ${id} of ${job}, which broke off and may be resumed`;
  return { until: until === Number.MAX_SAFE_INTEGER ? Infinity : until, why };
}

/** By the id of each tape that has a sealed part of one. Once a run is salvaged, its parts are kept like any others. */
export function brokenRunsOnTapes(catalog: Catalog, runs: readonly Run[], now: number): Map<number, Run> {
  const found = new Map<number, Run>();
  for (const run of runs) {
    if (!isWaiting(run) || isSalvaged(run) || run.resumeUntil <= now) continue;
    for (const { tapeId, length } of catalog.tapeFiles.ofRun(run.id, 'part')) if (length > 0) found.set(tapeId, run);
  }
  return found;
}
