import type { Catalog } from '../../catalog/catalog';
import { type Copy, copyHoldsData } from '../../catalog/copies';
import { isWhole, type Run } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import { errorCode, errorMessage, required } from '../../base/errors';
import { encodingOfCopy } from '../../volumes/codec/encoding';
import { partsOfCopy } from '../../volumes/reading/run-reader';
import { commitRun } from '../commit-run';
import { type JobContext, keyringOf } from '../context';
import { readBack, type ReadReport } from '../reading/read-back';
import { EMPTY_SUMMARY } from '../run-report';
import type { RebuildInput } from './rebuild-thread';

function wholeCopyOf(context: JobContext, run: Run): Copy | undefined {
  const { catalog } = context;
  const isReadable = (copy: Copy): boolean =>
    copyHoldsData(run, copy) && keyringOf(context).opens(encodingOfCopy(context.catalog, copy));
  const copies = catalog.copies.ofRun(run.id).filter(isReadable);
  return copies.find((copy) => partsOfCopy(catalog, run, copy).length === copy.partCount);
}

export function canRebuild(context: JobContext, run: Run): boolean {
  return wholeCopyOf(context, run) !== undefined && isWhole(context.catalog.runs.chainOf(run));
}

function commitRebuilt(catalog: Catalog, run: Run, source: Copy, { files, bytes }: ReadReport): void {
  const parts = partsOfCopy(catalog, run, source).map(({ part }) => part);
  const tapeBytes = parts.reduce((sum, { length }) => sum + length, 0);
  const notices = ['rebuilt from its data, as its index is lost; the next run stores its files again'];
  const summary = { ...EMPTY_SUMMARY, files, bytes, tapeBytes, notices };
  const copy = { runId: run.id, copy: source.copy };
  catalog.transaction(() => {
    catalog.tapeFiles.removeUnwrittenParts(copy);
    catalog.damage.clear(copy, ['archive', 'unavailable', 'index', 'index-gone']);
    catalog.damage.add([{ ...copy, kind: 'rebuilt', why: 'its index is lost, so it was listed from its data' }]);
    commitRun(catalog, run, { facts: { summary, finishedAt: run.startedAt }, parts, clockJumped: false, copy });
  });
}

/**
 * Finishes a run from its archive, when its index is lost, or else returns the faults that kept it from that. The
 * checksums are taken from the data itself, so that is only believed if every part matches its seal.
 */
export async function rebuildFromData(context: JobContext, drive: DriveConfig, run: Run): Promise<string[]> {
  const { catalog } = context;
  const source = required(wholeCopyOf(context, run), 'a whole copy to rebuild from');
  const parts = partsOfCopy(catalog, run, source);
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
    if (faults.length === 0) commitRebuilt(catalog, run, source, report);
  } catch (error) {
    if (!errorCode(error)?.endsWith('-archive')) throw error;
    faults = [errorMessage(error)];
    catalog.damage.add([{ runId: run.id, copy: source.copy, kind: 'archive', why: errorMessage(error) }]);
  }
  if (faults.length > 0) catalog.runs.dropTree(run.id);
  return faults;
}
