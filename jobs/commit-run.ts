import type { Catalog } from '../catalog/catalog';
import { type CopyKey, FIRST_COPY, firstCopyOf } from '../catalog/copies';
import type { Run, RunSummary } from '../catalog/runs';
import { settleBrokenRuns } from '../catalog/broken-runs';
import { noteClock } from '../volumes/clock';
import type { PartFacts } from '../volumes/format/documents';

export interface FinishedRun {
  facts: Partial<Run> & { summary: RunSummary; finishedAt: number };
  parts: readonly Pick<PartFacts, 'streamEnd'>[];
  clockJumped: boolean;
  /** The copy that the parts belong to, if it is not the first. */
  copy?: CopyKey;
}

/** Call within a transaction, once the copy's index is on tape. */
export function commitCopy(catalog: Catalog, key: CopyKey, parts: FinishedRun['parts']): void {
  const state = key.copy === FIRST_COPY ? undefined : 'finished';
  catalog.copies.update(key, { state, partCount: parts.length, streamLength: parts.at(-1)?.streamEnd });
}

/** A salvaged run stays a failed one. A scan cannot know why it broke off. */
function outcomeOf(run: Run, { warningCount }: RunSummary): Partial<Run> {
  const { cutAt } = run;
  if (cutAt === undefined)
    return { status: warningCount > 0 ? 'warnings' : 'ok', error: undefined, resumeUntil: undefined };
  const error = run.knownFailed ? run.error : 'it broke off, and a later backup took it up';
  return { status: 'failed', knownFailed: false, cutAt, error };
}

/** Brings into force a run whose layers are staged, after a backup or a scan. Call within a transaction. */
export function commitRun(
  catalog: Catalog,
  run: Run,
  { facts, parts, clockJumped, copy = firstCopyOf(run) }: FinishedRun,
): Run {
  // The first copy's state follows the run's, and another copy's index says nothing of it.
  if (copy.copy !== FIRST_COPY && !run.summary) catalog.copies.update(firstCopyOf(run), { state: 'unfinished' });
  const ended = { ...facts, ...outcomeOf(run, facts.summary) };
  catalog.runs.update(run.id, ended);
  commitCopy(catalog, copy, parts);
  if (catalog.owns(run) && run.cutAt === undefined) {
    settleBrokenRuns(catalog, run);
    noteClock(catalog, run, clockJumped);
    const jobs = catalog.settings.get('jobsThatRan') ?? [];
    if (!jobs.includes(run.job)) catalog.settings.set('jobsThatRan', [...jobs, run.job]);
  }
  return { ...run, ...ended };
}
