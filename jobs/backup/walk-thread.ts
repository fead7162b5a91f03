// A backup's producer: walks the sources, writes the archive into the ring, and stages the snapshot.
import type { MessagePort } from 'node:worker_threads';
import { Archiver } from '../../archive/create/archiver';
import { IncrementalDump } from '../../archive/create/incremental';
import { describeProblem, hasVanished, type Problem } from '../../archive/create/problem';
import { announceSpans } from '../../archive/create/spans';
import { TarWriter } from '../../archive/create/tar-writer';
import { isLaterPiece } from '../../archive/format/stream';
import { Catalog } from '../../catalog/catalog';
import type { MemberLocation } from '../../catalog/entries';
import { Layers } from '../../catalog/layers';
import { layersOfChain } from '../../catalog/loaded-layers';
import { Tree } from '../../catalog/tree';
import type { Config, JobConfig } from '../../config/config';
import { type RingMemory, RingWriter } from '../../threads/ring';
import { ACCESS_ACL, DEFAULT_ACL } from '../../posix/acl';
import { type ByteString, bytesOf, printable } from '../../base/bytes';
import { required } from '../../base/errors';
import { limitHeapGrowth, limitHeapGrowthIfLarge } from '../../base/heap-growth';
import { AT_FDCWD } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { serveThread } from '../../threads/thread';
import { DigestQueue } from '../../snapshot/digests';
import { commentFor } from '../../snapshot/directory-state';
import { LayerWriter } from '../../snapshot/layer-writer';
import { SnapshotTracker } from '../../snapshot/tracker';
import { JobSelection } from './job-selection';
import { stageOnRequest } from './resume/staging-request';
import { lastTreeOf, SourceWatch } from './source-watch';
import { unusableSource } from './sources';
import type * as Streams from './streams/store-streams';
import { expectedStreamBytes, placesOfStreams } from './streams/stream-paths';

export interface WalkInput {
  config: Config;
  job: JobConfig;
  runId: number;
  /** The base run and those it builds on. */
  baseChain: number[];
  measure: boolean;
  /** Mounts and files that have gone since the last run are meant to be gone. */
  acceptMissing: boolean;
  ring: RingMemory;
  digests: SharedArrayBuffer;
  spans: MessagePort;
  stagingFlag: SharedArrayBuffer;
  /** The runs that this one resumes, but for one that built on nothing. */
  resumedOverBase: number[];
}

export type WalkEvent =
  | { kind: 'warning' | 'notice'; message: string }
  /** `archiveLength` is an estimate, which counts only the files that were measured. */
  | { kind: 'planned'; archiveLength: number }
  | { kind: 'stored'; files: number }
  | { kind: 'staged' };

export interface WalkResult {
  counts: SnapshotTracker['counts'];
  /** The files and folders that are there, but could not be stored. */
  missed: Set<ByteString>;
}

const REPORT_EVERY_MS = 100;
/** A directory of this size has tens of thousands of entries. */
const HUGE_DIRECTORY = 2 ** 20;
/** Three header blocks, and on average half a block of padding. */
const BYTES_PER_MEMBER = 1792;

const memberName = (path: ByteString): ByteString => path.slice(1) || '.';

function isMissed(problem: Problem): boolean {
  if (problem.kind === 'unreadable' && problem.wasListed) return true;
  return !['socket', 'loop', 'changed', 'attributes'].includes(problem.kind) && !hasVanished(problem);
}

async function walk(input: WalkInput, catalog: Catalog, emit: (event: WalkEvent) => void): Promise<WalkResult> {
  const { config, job, baseChain } = input;
  const ring = new RingWriter(input.ring);
  const writer = new TarWriter(ring, { format: 'posix', incremental: true });
  announceSpans(writer, input.spans);

  let reportedAt = 0;
  const report = (event: WalkEvent): void => {
    if (Date.now() - reportedAt < REPORT_EVERY_MS) return;
    reportedAt = Date.now();
    emit(event);
  };

  const digests = new DigestQueue(input.digests, ring);
  let location: MemberLocation | undefined;
  writer.listeners.push((member, placement) => {
    if (member.type !== 'directory' && !isLaterPiece(member)) location = digests.submit(placement);
  });
  const layers = new Layers(catalog.db);
  const staging = new LayerWriter(layers, input.runId, () => digests.settle());
  const stageIfAsked = stageOnRequest(input.stagingFlag, () => {
    staging.flush();
    emit({ kind: 'staged' });
  });
  ring.beforeClaim = stageIfAsked;
  writer.listeners.push(stageIfAsked, limitHeapGrowthIfLarge);
  const damaged = new Map(baseChain.map((id) => [id, new Set(catalog.damage.damagedOffsets(id))]));
  const watch = new SourceWatch(job, input.acceptMissing ? undefined : lastTreeOf(catalog, job.name));
  const selection = new JobSelection(config, job, (message) => emit({ kind: 'notice', message }));
  const previous = new Tree(layersOfChain(catalog.db, baseChain), baseChain);
  const tracker = new SnapshotTracker({
    previous,
    fixedPaths: placesOfStreams(job, previous),
    writer: staging,
    measure: input.measure,
    ignore: job.ignore,
    scope: {
      record: () => watch.record(),
      isEntered: (path) => !selection.notEntered.has(path),
      isExcluded: selection.isExcluded,
    },
    isDamaged: (runId, offset) => damaged.get(runId)?.has(offset) ?? false,
    mayHavePartedLinks: (runId) => input.resumedOverBase.includes(runId),
    locate: () => {
      if (!location) throw new Error('no member has been written');
      const { files } = tracker.counts;
      // Reading the clock for every small file would slow the walk.
      if (files % 64 === 0 || location.bodyLength > 2 ** 20) report({ kind: 'stored', files });
      return location;
    },
  });

  const sources = job.sources.map(bytesOf);
  const missed = new Set<ByteString>();
  const onProblem = (problem: Problem): void => {
    if (problem.kind === 'unreadable' && sources.includes(problem.path)) {
      throw unusableSource(job, printable(problem.path), `cannot be read: ${reasonOf(problem.error)}`);
    }
    if (problem.kind === 'unmounted') watch.checkUnmounted(problem.path);
    if (isMissed(problem)) missed.add(problem.path);
    emit({ kind: problem.kind === 'socket' ? 'notice' : 'warning', message: describeProblem(problem) });
  };
  for (const path of watch.unmounted) onProblem({ kind: 'unmounted', path });
  for (const message of watch.emptiedSources()) emit({ kind: 'warning', message });

  let isFirstMember = true;
  const archiver = new Archiver(writer, {
    nameOf: memberName,
    report: onProblem,
    readsAhead: true,
    sparse: true,
    acls: true,
    flags: true,
    xattrs: (name) => name !== ACCESS_ACL && name !== DEFAULT_ACL,
    preserveAtime: 'system',
    edit: (member) => {
      // Nothing can restore a ctime.
      member.ctime = undefined;
      if (isFirstMember) member.comment = commentFor(watch.record());
      isFirstMember = false;
    },
  });

  new IncrementalDump(archiver, {
    roots: sources.map((path) => ({ base: AT_FDCWD, path, follow: true })),
    selection: (directory, root) => {
      ring.throwIfAborted();
      if (directory.stat.size > HUGE_DIRECTORY) limitHeapGrowth();
      else limitHeapGrowthIfLarge();
      return selection.admit(directory, root);
    },
    tracker,
    mayEnter: (path) => !selection.isExcluded(path),
    guard: watch,
    hasUnstableInodes: job.ignore.includes('inode'),
    spoolFolder: config.stateDir,
    onPlanned: ({ files, bytes }) => {
      // Added up here, since the ring has moved on by the time that another thread gets the event.
      const remaining = bytes + files * BYTES_PER_MEMBER + expectedStreamBytes(catalog, job);
      emit({ kind: 'planned', archiveLength: ring.position + remaining });
    },
  }).write();
  staging.flush();
  const locate = (): MemberLocation => {
    digests.settle();
    return required(location, "a stream's first member");
  };
  if (job.streams.length > 0) {
    // It brings in as many modules again as the walk needs.
    const { storeStreams } = module.require('./streams/store-streams') as typeof Streams;
    await storeStreams({ ...input, catalog, writer, counts: tracker.counts, locate, whileWaiting: stageIfAsked });
  }
  writer.finish();
  return { counts: tracker.counts, missed };
}

serveThread(async (input: WalkInput, emit: (event: WalkEvent) => void) => {
  const catalog = new Catalog(input.config.stateDir);
  try {
    // The run's commit is what makes the staged rows durable.
    catalog.db.pragma('synchronous = NORMAL');
    return await walk(input, catalog, emit);
  } finally {
    catalog.close();
  }
});
