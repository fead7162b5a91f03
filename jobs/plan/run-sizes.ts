// How much tape a job's runs usually take.
import type { Catalog } from '../../catalog/catalog';
import { FIRST_COPY } from '../../catalog/copies';
import type { Run } from '../../catalog/runs';
import type { Level } from '../../config/level';

// Enough to outvote an odd night, and few enough to follow a change of habit.
const RUNS_COMPARED = 5;

/** Its parts and its index. */
export function bytesOnTape(catalog: Catalog, { id }: Run): number {
  const files = (['part', 'index'] as const).flatMap((kind) => catalog.tapeFiles.ofRun(id, kind, FIRST_COPY));
  return files.reduce((sum, { length }) => sum + length, 0);
}

/** Absent if the job has no run at that level. Sources grow, so the last full says more than the earlier ones. */
export function usualSize(catalog: Catalog, job: string, level: Level): number | undefined {
  const runs = catalog.finishedRuns(job).filter((run) => run.level === level);
  const sizes = runs.slice(-RUNS_COMPARED).map((run) => bytesOnTape(catalog, run));
  const known = sizes.filter((bytes) => bytes > 0);
  if (level === 'full') return known.at(-1);
  return known.sort((a, b) => a - b)[Math.floor(known.length / 2)];
}
