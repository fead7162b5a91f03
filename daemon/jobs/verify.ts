import type { Run } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import { partsOf } from '../../volumes/reading/run-reader';
import type { JobContext } from './context';
import { readBack, type ReadReport } from './reading/read-back';
import type { VerifyInput } from './reading/verify-thread';

export interface VerifyRequest {
  run: Run;
  drive: DriveConfig;
  /** Also compare each file with the disk. */
  compare: boolean;
}

/** Reads back all that `run` wrote: every member, every part against its seal, and the index. */
export async function verify(context: JobContext, { run, drive, compare }: VerifyRequest): Promise<ReadReport> {
  const { catalog } = context;
  const log = context.log.child({ job: run.job, run: run.id });
  const parts = partsOf(catalog, run);
  log.info('verify started');
  const report = await readBack<VerifyInput>(context, {
    run,
    drive,
    parts,
    module: 'daemon/jobs/reading/verify-thread',
    input: { runId: run.id, compare },
    feed: async (reader, _, sink) => {
      await reader.readWhole(parts, sink);
      for (const at of partsOf(catalog, run, 'index')) await reader.auditIndex(at);
    },
  });
  if (report.damaged.length === 0) catalog.runs.clearDamage(run.id);
  log.info({ files: report.files, damaged: report.damaged.length, faults: report.faults }, 'verify ended');
  return report;
}
