// Restore, verify and scan all read tapes through this folder. A worker thread sorts the members that it wants into
// tape order (plan.ts). This module, on the main thread, then gets each tape (tape-finder.ts) and sends the planned
// ranges through the ring (range-feed.ts). The worker checks each member against its checksums (consume.ts).

import type { DamageMark } from '../../catalog/damage';
import type { Run } from '../../catalog/runs';
import { RingReader, RingWriter } from '../../threads/ring';
import { runThread } from '../../threads/thread';
import { requireZstd } from '../../volumes/codec/zstd';
import type { PartOnTape, StreamSink } from '../../volumes/reading/part-reader';
import { missingRanges, type Range, RunReader } from '../../volumes/reading/run-reader';
import { type JobContext, keyringOf } from '../context';
import { abandonable, ringFor, together } from '../pipeline';
import type { LostMember, ReadEvent, ReadInput, ReadTotals } from './consume';
import type { CopyPasses } from './copy-passes';
import { Losses, tapesUnder, type UnreadFile } from './losses';
import type { Segment } from './plan';
import { feedSink, sendMessage } from './range-feed';
import { type FinderOptions, TapeFinder } from './tape-finder';
import type { Doubt } from './unlisted';

/** A drive with no tape to keep moving gains nothing from a deep buffer, and fresh memory is slow to fill. */
const DISK_LEAD = 8 * 2 ** 20;

export interface Remark {
  path: string;
  message: string;
}

export interface ReadReport extends ReadTotals {
  bytesRead: number;
  /** The tapes it needed, in order. */
  tapes: string[];
  damaged: string[];
  /** For each damaged path, why, and on which tapes. */
  losses: UnreadFile[];
  /** What is wrong with the tapes, whether or not it cost a file. */
  faults: string[];
  /** Files that were damaged in one copy, and came from another. */
  repaired: string[];
  /** What was wrong with the tapes of one copy, where another copy made up for all of it. */
  madeUpFor: string[];
  warnings: Remark[];
  failures: Remark[];
  differences: Remark[];
  /** What was done otherwise than asked, at no loss. */
  notices: Remark[];
  /** What `--delete` removed, or in a dry run would remove. */
  removed: string[];
  /** Set by a verify that had no key, and so checked the parts against their seals and no more. */
  sealsOnly?: true;
  /** With that: the recipients whose key would have done. */
  recipients?: string[];
  /** As for a command that failed, if a tape request timed out or a run that is needed is not in the catalog. */
  error?: string;
  code?: string;
}

export interface Reading {
  report: ReadReport;
  /** What it learnt of the copies. They are in the catalog already. */
  marks: DamageMark[];
  lost: LostMember[];
  /** Of a verify: where members that the catalog does not list may be damaged. */
  doubts: Doubt[];
  reader: RunReader;
}

export interface ReadBack<Input extends ReadInput> extends FinderOptions {
  /** The runs whose archives may be needed. */
  chain: readonly Run[];
  /** In reading order. */
  parts: PartOnTape[];
  /** With this, what is lost from `parts` is sought in other copies. */
  passes?: CopyPasses;
  module: string;
  input: Omit<Input, keyof ReadInput>;
  /** Absent for a dry run, which touches no drive. */
  feed?: (reader: RunReader, ranges: Range[], sink: StreamSink) => Promise<void>;
}

export async function readBack<Input extends ReadInput>(outer: JobContext, job: ReadBack<Input>): Promise<Reading> {
  const { context, abandon } = abandonable(outer);
  const { catalog, monitor, signal } = context;
  const { run, parts, feed, passes } = job;
  const keyring = keyringOf(context);
  if (feed && parts.some(({ part: { encoding } }) => encoding?.compression && keyring.opens(encoding))) requireZstd();
  const memory = ringFor(job.drive, 1);
  const ring = new RingWriter(memory);
  const losses = new Losses(parts);
  let onPassEnded = (): void => {};
  const endOfPass = (): Promise<void> => new Promise((resolve) => (onPassEnded = resolve));
  let passEnding = endOfPass();
  const removed: string[] = [];
  let doubts: Doubt[] = [];
  const remarks = {
    notice: [] as Remark[],
    warning: [] as Remark[],
    failure: [] as Remark[],
    difference: [] as Remark[],
  };
  let onPlanned: (ranges: Range[]) => void;
  const planning = new Promise<Range[]>((resolve) => {
    onPlanned = resolve;
  });
  monitor.started(run);

  const present = parts.map(({ part: { runId, streamStart, streamEnd, encoding } }): Segment => {
    const isLocked = feed !== undefined && !keyring.opens(encoding);
    const noKey = isLocked ? keyring.refusal(`run ${runId}`, encoding).message : undefined;
    return { runId, start: streamStart, end: streamEnd, noKey };
  });
  // The files in a missing part must be planned too, so that they are named as lost.
  const missing = job.chain.flatMap((link) => missingRanges(catalog, link, parts));
  const segments = [...present, ...missing];
  if (job.chain.length === 1) segments.sort((a, b) => a.start - b.start);
  const consuming = runThread<ReadInput, ReadEvent, ReadTotals>({
    module: job.module,
    input: { ...job.input, stateDir: catalog.stateDir, segments, ring: memory, hasPasses: passes !== undefined },
    onEvent: (event) => {
      if (event.kind === 'planned') onPlanned(event.ranges);
      else if (event.kind === 'progress') monitor.progress({ files: event.files });
      else if (event.kind === 'lost') losses.add(event.member);
      else if (event.kind === 'doubts') doubts = event.doubts;
      else if (event.kind === 'pass-ended') onPassEnded();
      else if (event.kind === 'removed') {
        removed.push(event.path);
        // A restore that fails later gives no report.
        if (feed) context.log.info({ job: run.job, run: run.id, path: event.path }, 'removed');
      } else remarks[event.kind].push({ path: event.path, message: event.message });
    },
  });

  const finder = new TapeFinder(context, {
    ...job,
    onMounted: ({ cursor }) => new RingReader(memory).keepWithin(cursor.drive.streams ? Infinity : DISK_LEAD),
  });
  const onTape = (tape: string): void => monitor.progress({ tape });
  const readers: RunReader[] = [];
  const readerFor = (partsToRead: PartOnTape[]): RunReader => {
    const added = new RunReader({ catalog, source: finder, keyring, signal, parts: partsToRead, onTape });
    readers.push(added);
    return added;
  };
  const reader = readerFor(parts);
  const tapes = new Set<string>();
  const feedFromOtherCopies = async (order: CopyPasses, sink: StreamSink): Promise<void> => {
    for (;;) {
      await Promise.race([passEnding, consuming]);
      passEnding = endOfPass();
      const pass = losses.nextPass(order);
      await sendMessage(ring, pass?.ranges ?? []);
      if (!pass) return;
      for (const name of tapesUnder(pass.parts, pass.ranges)) tapes.add(name);
      const next = readerFor(pass.parts);
      for (const range of pass.ranges) await next.read(range, sink);
    }
  };
  const feedFromTapes = async (): Promise<void> => {
    // A worker that fails before it has a plan must end this wait too.
    const ranges = await Promise.race([planning, consuming.then(() => planning)]);
    for (const name of tapesUnder(parts, ranges)) tapes.add(name);
    if (!feed || ranges.length === 0) return ring.end();
    monitor.progress({ totalBytes: ranges.reduce((sum, { start, end }) => sum + end - start, 0) });
    const sink = feedSink(ring, (bytes) => monitor.progress({ bytes }));
    try {
      await feed(reader, ranges, sink);
      if (passes) await feedFromOtherCopies(passes, sink);
      ring.end();
    } finally {
      await finder.close();
    }
  };
  let marks: DamageMark[];
  try {
    await together([consuming, feedFromTapes()], ring, signal, abandon);
  } finally {
    // What was learnt holds, however the reading ended.
    for (const each of readers) each.leave();
    marks = [...readers.flatMap((each) => each.marks), ...losses.marks()];
    catalog.damage.add(marks);
  }

  const unrestored = losses.remaining();
  const faults = [...new Set(readers.flatMap((each) => [...each.faults]))];
  // A fault that another copy has made up for is worth a mention, and no more.
  const isMadeUpFor = readers.length > 1 && unrestored.length === 0;
  const absences = isMadeUpFor ? [] : readers.flatMap((each) => [...each.missingTapes.values()]);
  const timedOut = absences.find(({ code }) => code === 'request-timeout');
  const report = {
    ...(await consuming),
    bytesRead: finder.bytesRead,
    tapes: [...tapes],
    damaged: unrestored.map(({ path }) => path),
    losses: unrestored,
    faults: isMadeUpFor ? [] : faults,
    repaired: losses.repaired(),
    madeUpFor: isMadeUpFor ? faults : [],
    warnings: remarks.warning,
    failures: remarks.failure,
    differences: remarks.difference,
    notices: remarks.notice,
    removed,
    ...(timedOut && { error: `${timedOut.why}.`, code: timedOut.code }),
  };
  return { report, marks, lost: losses.members(), doubts, reader };
}
