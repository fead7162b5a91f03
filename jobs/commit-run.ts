import type { Catalog } from '../catalog/catalog';
import { firstCopyOf } from '../catalog/copies';
import type { Run, RunSummary } from '../catalog/runs';
import { noteClock } from '../volumes/clock';
import type { PartFacts } from '../volumes/format/documents';

export interface FinishedRun {
  facts: Partial<Run> & { summary: RunSummary; finishedAt: number };
  parts: readonly Pick<PartFacts, 'streamEnd'>[];
  clockJumped: boolean;
}

/** Brings into force a run whose layers are staged, after a backup or a scan. Call within a transaction. */
export function commitRun(catalog: Catalog, run: Run, { facts, parts, clockJumped }: FinishedRun): Run {
  const ended = { ...facts, status: facts.summary.warningCount > 0 ? 'warnings' : 'ok', error: undefined } as const;
  catalog.runs.update(run.id, ended);
  catalog.copies.update(firstCopyOf(run), { partCount: parts.length, streamLength: parts.at(-1)?.streamEnd });
  if (catalog.owns(run)) {
    noteClock(catalog, run, clockJumped);
    const jobs = catalog.settings.get('jobsThatRan') ?? [];
    if (!jobs.includes(run.job)) catalog.settings.set('jobsThatRan', [...jobs, run.job]);
  }
  return { ...run, ...ended };
}
