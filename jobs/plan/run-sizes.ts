// How much tape a job's runs usually take.
import { runsResumedBy } from '../../catalog/broken-runs';
import type { Catalog } from '../../catalog/catalog';
import type { Copy, CopyKey } from '../../catalog/copies';
import type { Run } from '../../catalog/runs';
import type { PoolConfig } from '../../config/config';
import type { Level } from '../../config/level';

// Enough to outvote an odd night, and few enough to follow a change of habit.
const RUNS_COMPARED = 5;

function bytesOfCopy(catalog: Catalog, { runId, copy }: CopyKey): number {
  const files = (['part', 'index'] as const).flatMap((kind) => catalog.tapeFiles.ofRun(runId, kind, copy));
  return files.reduce((sum, { length }) => sum + length, 0);
}

/** Its parts and its index, in its earliest copy that still has all its parts. A staged one is soon recycled. */
export function bytesOnTape(catalog: Catalog, { id }: Run): number {
  const isWhole = ({ copy, partCount }: Copy): boolean =>
    catalog.tapeFiles.ofRun(id, 'part', copy).length === partCount;
  const whole = catalog.copies.ofRun(id).find(isWhole);
  return whole ? bytesOfCopy(catalog, whole) : 0;
}

/** The share of its length that the job's last compressed full took on tape. It is 1 if there is no telling. */
export function compressionSoFar(catalog: Catalog, job: string): number {
  const fulls = catalog.finishedRuns(job).filter(({ baseUuid }) => baseUuid === undefined);
  for (const { id } of fulls.reverse()) {
    const parts = catalog.tapeFiles.ofRun(id, 'part').filter(({ encoding }) => encoding?.compression);
    const stored = parts.reduce((sum, { length }) => sum + length, 0);
    const archive = parts.reduce((sum, { streamStart, streamEnd }) => sum + streamEnd - streamStart, 0);
    if (archive > 0) return Math.min(1, stored / archive);
  }
  return 1;
}

/** What a run that took `bytes` in one pool takes in another. `compression` is the job's `compressionSoFar`. */
export function bytesOfNewCopy(
  bytes: number,
  from: PoolConfig | undefined,
  to: PoolConfig,
  compression: number,
): number {
  const isExpanded = from?.zstdLevel !== undefined && to.zstdLevel === undefined;
  return isExpanded ? Math.round(bytes / compression) : bytes;
}

/** A run that resumed others wrote only what they had left. */
function bytesWithResumed(catalog: Catalog, run: Run): number {
  const runs = [run, ...runsResumedBy(catalog, run)];
  return runs.reduce((sum, each) => sum + bytesOnTape(catalog, each), 0);
}

/** Absent if the job has no run at that level. Sources grow, so the last full says more than the earlier ones. */
export function usualSize(catalog: Catalog, job: string, level: Level): number | undefined {
  const runs = catalog.finishedRuns(job).filter((run) => run.level === level);
  const sizes = runs.slice(-RUNS_COMPARED).map((run) => bytesWithResumed(catalog, run));
  const known = sizes.filter((bytes) => bytes > 0);
  if (level === 'full') return known.at(-1);
  known.sort((a, b) => a - b);
  return known[Math.floor(known.length / 2)];
}
