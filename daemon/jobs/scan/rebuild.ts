import type { Run, RunSummary } from '../../../catalog/runs';
import type { DriveConfig } from '../../../config/config';
import { errorCode, errorMessage } from '../../../posix/errors';
import { partsOf } from '../../../volumes/reading/run-reader';
import type { JobContext } from '../context';
import { readBack } from '../reading/read-back';
import { EMPTY_SUMMARY } from '../run-report';
import type { RebuildInput } from './rebuild-thread';

/**
 * Stages a run's layers from its archive, when its index is lost. The checksums are then taken from the
 * data itself, so that is only believed if every part matches its seal.
 */
export async function rebuildFromData(
  context: JobContext,
  drive: DriveConfig,
  run: Run,
): Promise<{ summary: RunSummary } | { faults: string[] }> {
  const { catalog } = context;
  const parts = partsOf(catalog, run);
  catalog.runs.dropTree(run.id);
  let faults: string[];
  try {
    const report = await readBack<RebuildInput>(context, {
      run,
      drive,
      parts,
      module: 'daemon/jobs/scan/rebuild-thread',
      input: { chain: catalog.runs.chainOf(run).map(({ id }) => id) },
      feed: (reader, _, sink) => reader.readWhole(parts, sink),
    });
    const tapeBytes = parts.reduce((sum, { part }) => sum + part.length, 0);
    const notices = ['rebuilt from its data, as its index is lost; the next run stores its files again'];
    if (report.faults.length === 0)
      return { summary: { ...EMPTY_SUMMARY, files: report.files, bytes: report.bytes, tapeBytes, notices } };
    faults = report.faults;
  } catch (error) {
    if (!errorCode(error)?.endsWith('-archive')) throw error;
    faults = [errorMessage(error)];
  }
  catalog.runs.dropTree(run.id);
  return { faults };
}
