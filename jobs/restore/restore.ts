// A restore reads through reading/, with restore-thread.ts as its worker. That thread picks the files from the
// catalog (wanted.ts), makes the directories, and then puts each file on disk as it arrives (run-restorer.ts). A file
// keeps a temporary name until its checksums match (draft.ts). Only remover.ts removes anything for `--delete`.
import { isWhole, type Run } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import type { ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import type { StreamSink } from '../../volumes/reading/part-reader';
import type { Range, RunReader } from '../../volumes/reading/run-reader';
import { missingBase } from '../choose-run';
import type { JobContext } from '../context';
import { pointToOtherRun } from './last-seen';
import { readBack, type ReadReport } from '../reading/read-back';
import { CopyPasses } from '../reading/copy-passes';
import { libraryOfCopy } from '../reading/choose-copy';
import type { OutputInput } from './output-thread';
import type { RestoreInput } from './restore-thread';
import type { RestoreOptions } from './run-restorer';

export interface RestoreRequest {
  run: Run;
  drive: DriveConfig;
  onlyThisDrive?: boolean;
  /** Read the copy in this pool first. */
  pool?: string;
  /** Paths and patterns; none means everything. */
  words: ByteString[];
  /** Only a dry run may have none. */
  target: string | undefined;
  /** In place of a target: a descriptor, for the content of the one file that `words` means. */
  output?: number;
  isDryRun?: boolean;
  options: RestoreOptions;
}

async function feed(reader: RunReader, ranges: Range[], sink: StreamSink): Promise<void> {
  for (const range of ranges) await reader.read(range, sink);
}

/** Brings back the tree as `run` saw it, reading only the newest version of each file. What cannot be had is named. */
export async function restore(context: JobContext, request: RestoreRequest): Promise<ReadReport> {
  const { run, drive, onlyThisDrive, pool, words, target, output, options } = request;
  const isDryRun = request.isDryRun ?? (target === undefined && output === undefined);
  const { config, catalog } = context;
  const log = context.log.child({ job: run.job, run: run.id });
  const chain = catalog.runs.chainOf(run);
  const passes = new CopyPasses(context, chain, { pool, drive: onlyThisDrive ? drive : undefined });
  log.info({ target }, 'restore started');
  const { report } = await readBack<RestoreInput & Partial<OutputInput>>(context, {
    run,
    drive,
    onlyThisDrive,
    chain,
    parts: passes.parts(),
    passes,
    mayAsk: (at) => passes.mayAsk(at),
    driveFor: (at) => (onlyThisDrive && !passes.isElsewhere(at) ? drive : libraryOfCopy(config, at)),
    module: output === undefined ? 'jobs/restore/restore-thread' : 'jobs/restore/output-thread',
    input: { config, chain: chain.map(({ id }) => id), words, target, output, isDryRun, options },
    feed: isDryRun ? undefined : feed,
  }).catch((error: unknown) => {
    const better = errorCode(error) === 'no-such-path' ? pointToOtherRun(catalog, run, words) : undefined;
    throw better ?? error;
  });
  if (!isWhole(chain)) {
    const { message, code } = missingBase(chain);
    report.faults.push(message);
    Object.assign(report, { error: message, code });
  }
  log.info(
    { files: report.files, bytes: report.bytes, damaged: report.damaged.length, faults: report.faults },
    'restore ended',
  );
  return report;
}
