// Joins a backup's three threads through the ring: the walk, the checksums, and the drive on this one.
import { setFlagsFromString } from 'node:v8';
import { MessageChannel } from 'node:worker_threads';
import { SpanTracker } from '../../archive/create/spans';
import { type DirectoryRecords, isCommitted, type Run } from '../../catalog/runs';
import type { JobConfig } from '../../config/config';
import { RingReader } from '../../threads/ring';
import { runThread } from '../../threads/thread';
import type { DigestInput } from '../../snapshot/digest-thread';
import { createDigestTable } from '../../snapshot/digests';
import { SpanningWriter, type VolumeSeries } from '../../volumes/spanning';
import type { FlowStats } from '../../volumes/volume-pump';
import type { JobContext } from '../context';
import { ringFor, together } from '../pipeline';
import type { Findings } from './findings';
import type { WalkEvent, WalkInput, WalkResult } from './walk-thread';

export interface StreamPlan {
  job: JobConfig;
  run: Run;
  baseChain: Run[];
  series: VolumeSeries;
  findings: Findings;
  /** Stops whatever the series is waiting for, when another thread has failed. */
  abandon: AbortController;
  /** Look at every file's size first, for an exact time left. */
  measure: boolean;
  acceptMissing: boolean;
}

// Three header blocks, and on average half a block of padding.
const BYTES_PER_MEMBER = 1792;

export interface StreamResult extends WalkResult {
  directoryRecords: DirectoryRecords;
  flow: FlowStats;
}

export async function streamToTape(context: JobContext, plan: StreamPlan): Promise<StreamResult> {
  const { config, catalog, monitor } = context;
  const { job, run, baseChain, findings, measure } = plan;
  // By default a heap may quadruple between collections, which after one huge directory is hundreds of MiB.
  setFlagsFromString('--heap-growing-percent=25');
  const memory = ringFor(job.drive, 2);
  const ring = new RingReader(memory);
  const digests = createDigestTable();
  const { port1, port2: spans } = new MessageChannel();

  const estimateTotal = (planned: { files: number; bytes: number }): number | undefined => {
    const isMeasured = measure || baseChain.length > 0;
    if (isMeasured) return ring.written + planned.bytes + planned.files * BYTES_PER_MEMBER;
    const finished = catalog.runs.all(job.name).filter((earlier) => isCommitted(earlier) && catalog.owns(earlier));
    const lastFull = finished.findLast(({ baseUuid }) => baseUuid === undefined);
    return lastFull?.summary?.tapeBytes;
  };
  const onEvent = (event: WalkEvent): void => {
    if (event.kind === 'stored') monitor.progress({ files: event.files });
    else if (event.kind === 'planned') monitor.progress({ phase: 'writing', totalBytes: estimateTotal(event) });
    else if (event.kind === 'warning') findings.warn(event.message);
    else findings.notice(event.message);
  };
  const walking = runThread<WalkInput, WalkEvent, WalkResult>({
    module: 'jobs/backup/walk-thread',
    input: {
      config,
      job,
      runId: run.id,
      baseChain: baseChain.map(({ id }) => id),
      measure,
      acceptMissing: plan.acceptMissing,
      ring: memory,
      digests,
      spans,
    },
    transfer: [spans],
    onEvent,
  });
  const digesting = runThread<DigestInput, never, DirectoryRecords>({
    module: 'snapshot/digest-thread',
    input: { ring: memory, table: digests },
  });
  const writer = new SpanningWriter({
    ring,
    spans: new SpanTracker(port1),
    format: 'posix',
    recordSize: job.drive.blockSize,
    checksum: true,
    series: plan.series,
    onProgress: (bytes) => monitor.progress({ bytes, bufferFill: (ring.written - bytes) / ring.capacity }),
  });
  try {
    await together([walking, digesting, writer.write()], ring, context.signal, plan.abandon);
    return { ...(await walking), directoryRecords: await digesting, flow: writer.stats };
  } finally {
    port1.close();
  }
}
