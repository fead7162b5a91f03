// A run that fails after it has sealed a part is broken. It waits, with its staged layers, until one of two things
// happens. The next backup of its level salvages it: that ends its archive, writes an index of the files that it has
// whole, and builds on it. Or it is released, and its tapes are free. Either way its status stays "failed".
import { buildsOn } from '../config/level';
import type { Catalog } from './catalog';
import { isSalvaged, isWaiting, type Run } from './runs';

/** The broken run that `run` took up, then the one that this took up, and so on. */
export function runsResumedBy(catalog: Catalog, run: Run): Run[] {
  const resumed: Run[] = [];
  let link = baseOf(catalog, run);
  while (link?.cutAt !== undefined) {
    resumed.push(link);
    link = baseOf(catalog, link);
  }
  return resumed;
}

function baseOf(catalog: Catalog, { baseUuid }: Run): Run | undefined {
  return baseUuid === undefined ? undefined : catalog.runs.byUuid(baseUuid);
}

/** The uuid of the run that the level of `run` builds on, which lies beyond any that it resumed. */
export function levelBaseOf(catalog: Catalog, run: Run): string | undefined {
  const first = runsResumedBy(catalog, run).at(-1) ?? run;
  return first.baseUuid;
}

/** This host's broken runs of a job that may yet be resumed, oldest first. */
export function waitingRuns(catalog: Catalog, job: string): Run[] {
  return catalog.runs.all(job).filter((run) => catalog.owns(run) && isWaiting(run));
}

/** Gives up on resuming a run, which frees its tapes. */
export function releaseRun(catalog: Catalog, run: Run): void {
  catalog.transaction(() => {
    catalog.runs.update(run.id, { resumeUntil: isSalvaged(run) ? 0 : undefined });
    if (!isSalvaged(run)) catalog.runs.dropTree(run.id);
  });
}

/** Call when `run` is committed. The runs that it resumed are kept with it, and those that it supersedes are released. */
export function settleBrokenRuns(catalog: Catalog, run: Run): void {
  for (const { id } of runsResumedBy(catalog, run)) catalog.runs.update(id, { resumeUntil: undefined });
  for (const broken of waitingRuns(catalog, run.job)) {
    const isSuperseded = broken.level === run.level || buildsOn(broken.level, run.level);
    if (isSuperseded && broken.sequence < run.sequence) releaseRun(catalog, broken);
  }
}
