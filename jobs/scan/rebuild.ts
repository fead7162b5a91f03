import type { Catalog } from '../../catalog/catalog';
import { firstCopyOf } from '../../catalog/copies';
import { isWhole, type Run } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import { errorCode, errorMessage } from '../../base/errors';
import { partsOf } from '../../volumes/reading/run-reader';
import { commitRun } from '../commit-run';
import type { JobContext } from '../context';
import { readBack, type ReadReport } from '../reading/read-back';
import { EMPTY_SUMMARY } from '../run-report';
import type { RebuildInput } from './rebuild-thread';

export function canRebuild(catalog: Catalog, run: Run): boolean {
  const partCount = catalog.copies.get(firstCopyOf(run))?.partCount;
  return partsOf(catalog, run).length === partCount && isWhole(catalog.runs.chainOf(run));
}

function commitRebuilt(catalog: Catalog, run: Run, { files, bytes }: ReadReport): void {
  const parts = partsOf(catalog, run).map(({ part }) => part);
  const tapeBytes = parts.reduce((sum, { length }) => sum + length, 0);
  const notices = ['rebuilt from its data, as its index is lost; the next run stores its files again'];
  const summary = { ...EMPTY_SUMMARY, files, bytes, tapeBytes, notices };
  const copy = firstCopyOf(run);
  catalog.transaction(() => {
    catalog.tapeFiles.removeUnwritten(run.id);
    catalog.damage.clear(copy, ['archive', 'unavailable', 'index', 'index-gone']);
    catalog.damage.add([{ ...copy, kind: 'rebuilt', why: 'its index is lost, so it was listed from its data' }]);
    commitRun(catalog, run, { facts: { summary, finishedAt: run.startedAt }, parts, clockJumped: false });
  });
}

/**
 * Finishes a run from its archive, when its index is lost, or else returns the faults that kept it from that. The
 * checksums are taken from the data itself, so that is only believed if every part matches its seal.
 */
export async function rebuildFromData(context: JobContext, drive: DriveConfig, run: Run): Promise<string[]> {
  const { catalog } = context;
  const parts = partsOf(catalog, run);
  catalog.runs.dropTree(run.id);
  let faults: string[];
  try {
    const { report } = await readBack<RebuildInput>(context, {
      run,
      drive,
      chain: [run],
      parts,
      module: 'jobs/scan/rebuild-thread',
      input: { chain: catalog.runs.chainOf(run).map(({ id }) => id) },
      feed: (reader, ranges, sink) => reader.readWhole(ranges, sink),
    });
    faults = report.faults;
    if (faults.length === 0) commitRebuilt(catalog, run, report);
  } catch (error) {
    if (!errorCode(error)?.endsWith('-archive')) throw error;
    faults = [errorMessage(error)];
    catalog.damage.add([{ ...firstCopyOf(run), kind: 'archive', why: errorMessage(error) }]);
  }
  if (faults.length > 0) catalog.runs.dropTree(run.id);
  return faults;
}
