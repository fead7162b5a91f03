// Joins a backup's three threads through the ring: the walk, the checksums, and the drive on this one.
import { MessageChannel } from 'node:worker_threads';
import { SpanTracker } from '../../archive/create/spans';
import { runsResumedBy } from '../../catalog/broken-runs';
import type { DirectoryRecords, Run } from '../../catalog/runs';
import type { JobConfig } from '../../config/config';
import { RingReader } from '../../threads/ring';
import { runThread } from '../../threads/thread';
import type { DigestInput } from '../../snapshot/digest-thread';
import { createDigestTable } from '../../snapshot/digests';
import type { WrittenVolume } from '../../volumes/spanning';
import type { FlowStats } from '../../volumes/volume-pump';
import { type ArchiveWriter, archiveWriterFor } from '../../volumes/writing/archive-writer';
import type { PartSeries } from '../../volumes/writing/parts';
import type { JobContext } from '../context';
import { together, writingRingFor } from '../pipeline';
import type { Findings } from './findings';
import { findCut } from './resume/find-cut';
import { StagingRequests } from './resume/staging-request';
import { SpeedLog } from './speed-log';
import type { WalkEvent, WalkInput, WalkResult } from './walk-thread';

export interface StreamPlan {
  job: JobConfig;
  run: Run;
  baseChain: Run[];
  series: PartSeries;
  findings: Findings;
  /** Stops whatever the series is waiting for, when another thread has failed. */
  abandon: AbortController;
  /** Look at every file's size first, for an exact time left. */
  measure: boolean;
  acceptMissing: boolean;
}

export interface StreamResult extends WalkResult {
  directoryRecords: DirectoryRecords;
  flow: FlowStats;
}

export async function streamToTape(context: JobContext, plan: StreamPlan): Promise<StreamResult> {
  const { config, catalog, monitor } = context;
  const { job, run, baseChain, findings, measure } = plan;
  const { tapes } = plan.series;
  const memory = writingRingFor(job.drive, tapes.options.pool, 2);
  const ring = new RingReader(memory);
  const digests = createDigestTable();
  const { port1, port2: spans } = new MessageChannel();
  const spanTracker = new SpanTracker(port1);
  const staging = new StagingRequests(ring);
  const resumedOverBase = runsResumedBy(catalog, run).filter(({ baseUuid }) => baseUuid !== undefined);

  const estimateTotal = (planned: { archiveLength: number }): number | undefined => {
    const isMeasured = measure || baseChain.length > 0;
    if (isMeasured) return planned.archiveLength;
    const finished = catalog.finishedRuns(job.name);
    const lastFull = finished.findLast(({ baseUuid }) => baseUuid === undefined);
    // Compression makes a run take less tape than its archive is long.
    const copies = lastFull ? catalog.copies.ofRun(lastFull.id) : [];
    return copies[0]?.streamLength;
  };
  const onEvent = (event: WalkEvent): void => {
    if (event.kind === 'stored') monitor.progress({ files: event.files });
    else if (event.kind === 'planned') monitor.progress({ phase: 'writing', totalBytes: estimateTotal(event) });
    else if (event.kind === 'staged') staging.answered();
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
      stagingFlag: staging.memory,
      resumedOverBase: resumedOverBase.map(({ id }) => id),
    },
    transfer: [spans],
    onEvent,
  });
  const digesting = runThread<DigestInput, never, DirectoryRecords>({
    module: 'snapshot/digest-thread',
    input: { ring: memory, table: digests },
  });
  const isResumable = run.resumeUntil !== undefined;
  const close = async (written: WrittenVolume): Promise<void> => {
    if (isResumable && written.streamEnd > written.streamStart) await Promise.race([staging.ask(), walking]);
    await plan.series.close(written);
  };
  const speeds = new SpeedLog();
  const writer: ArchiveWriter = archiveWriterFor(tapes, {
    archive: memory,
    spans: spanTracker,
    series: { open: (number) => plan.series.open(number), close },
    findCut: isResumable ? (position) => findCut(ring, spanTracker, position) : undefined,
    onProgress: (bytes, bufferFill) => {
      speeds.note(writer.stats, performance.now());
      monitor.progress({ bytes, bufferFill });
    },
  });
  try {
    await together([walking, digesting, writer.write()], ring, context.signal, plan.abandon);
    catalog.runSpeeds.put(run.id, speeds.series);
    return { ...(await walking), directoryRecords: await digesting, flow: writer.stats };
  } finally {
    port1.close();
  }
}
