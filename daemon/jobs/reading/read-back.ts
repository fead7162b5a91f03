// The drive's side of a restore or verify: waits for the other thread's plan, then feeds it from the tapes.
import type { Run } from '../../../catalog/runs';
import type { DriveConfig } from '../../../config/config';
import { RingWriter } from '../../../device/ring';
import { runThread } from '../../../posix/thread';
import type { PartOnTape, StreamSink } from '../../../volumes/reading/part-reader';
import { type Range, RunReader } from '../../../volumes/reading/run-reader';
import { type JobContext, loaderFor, withStation } from '../context';
import { abandonable, ringFor, together } from '../pipeline';
import type { LostMember, ReadEvent, ReadInput, ReadTotals } from './consume';
import { feedSink } from './feed';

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
  losses: (Remark & { tapes: string[] })[];
  /** What is wrong with the tapes, whether or not it cost a file. */
  faults: string[];
  warnings: Remark[];
  failures: Remark[];
  differences: Remark[];
}

export interface ReadBack<Input extends ReadInput> {
  run: Run;
  drive: DriveConfig;
  /** In reading order. */
  parts: PartOnTape[];
  module: string;
  input: Omit<Input, keyof ReadInput>;
  /** Absent for a dry run, which touches no drive. */
  feed?: (reader: RunReader, ranges: Range[], sink: StreamSink) => Promise<void>;
}

function tapesUnder(parts: readonly PartOnTape[], ranges: readonly Range[]): string[] {
  const touched = parts.filter(({ run, part }) =>
    ranges.some(({ runId, start, end }) => runId === run.id && start < part.streamEnd && end > part.streamStart),
  );
  return [...new Set(touched.map(({ tape }) => tape.name))];
}

export async function readBack<Input extends ReadInput>(outer: JobContext, job: ReadBack<Input>): Promise<ReadReport> {
  const { context, abandon } = abandonable(outer);
  const { catalog, monitor, signal } = context;
  const { run, parts, feed } = job;
  const memory = ringFor(job.drive, 1);
  const ring = new RingWriter(memory);
  const lost: LostMember[] = [];
  const remarks = { warning: [] as Remark[], failure: [] as Remark[], difference: [] as Remark[] };
  let onPlanned: (ranges: Range[]) => void;
  const planning = new Promise<Range[]>((resolve) => (onPlanned = resolve));
  monitor.started(run);

  const segments = parts.map(({ part }) => ({ runId: part.runId, start: part.streamStart, end: part.streamEnd }));
  const consuming = runThread<ReadInput, ReadEvent, ReadTotals>({
    module: job.module,
    input: { ...job.input, stateDir: catalog.stateDir, segments, ring: memory },
    onEvent: (event) => {
      if (event.kind === 'planned') onPlanned(event.ranges);
      else if (event.kind === 'progress') monitor.progress({ files: event.files });
      else if (event.kind === 'lost') lost.push(event.member);
      else remarks[event.kind].push({ path: event.path, message: event.message });
    },
  });

  let bytesRead = 0;
  let faults: string[] = [];
  const feedFromTapes = async (): Promise<void> => {
    const ranges = await Promise.race([planning, consuming.then(() => planning)]);
    if (!feed || ranges.length === 0) return ring.end();
    await withStation(context, job.drive, async (station) => {
      monitor.progress({ phase: 'reading', totalBytes: ranges.reduce((sum, { start, end }) => sum + end - start, 0) });
      const loader = loaderFor(context, station, run);
      const reader = new RunReader({ catalog, loader, signal, parts, onTape: (tape) => monitor.progress({ tape }) });
      await feed(
        reader,
        ranges,
        feedSink(ring, (bytes) => monitor.progress({ bytes })),
      );
      ring.end();
      reader.leave();
      await station.unmount();
      bytesRead = station.bytesRead;
      faults = [...reader.faults];
    });
  };
  await together([consuming, feedFromTapes()], ring, signal, abandon);

  catalog.runs.noteDamage(lost.filter(({ cause }) => cause === 'damaged'));
  const losses = lost.flatMap(({ paths, why, runId, offset, length }) => {
    const tapes = tapesUnder(parts, [{ runId, start: offset, end: offset + length }]);
    return paths.map((path) => ({ path, message: why, tapes }));
  });
  return {
    ...(await consuming),
    bytesRead,
    tapes: tapesUnder(parts, await planning),
    damaged: losses.map(({ path }) => path),
    losses,
    faults,
    warnings: remarks.warning,
    failures: remarks.failure,
    differences: remarks.difference,
  };
}
