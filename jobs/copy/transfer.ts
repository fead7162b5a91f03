// One attempt at moving a run's archive from its tapes to new ones:
//
//     RunReader → ring → checker thread → ring → (spool → ring, with one drive) → archive writer
//
// The writer cannot seal the last part before its ring is ended, which is done only once the checks are in.
import { MessageChannel } from 'node:worker_threads';
import { SpanTracker } from '../../archive/create/spans';
import { ReelError } from '../../base/errors';
import type { DriveConfig } from '../../config/config';
import { createRing, type RingMemory, RingReader, RingWriter } from '../../threads/ring';
import { runThread } from '../../threads/thread';
import { layoutFor } from '../../volumes/codec/frames';
import type { PartOnTape } from '../../volumes/reading/part-reader';
import { RunReader } from '../../volumes/reading/run-reader';
import type { VolumeSeries } from '../../volumes/spanning';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { archiveWriterFor } from '../../volumes/writing/archive-writer';
import type { RunTapes } from '../../volumes/writing/run-tapes';
import { type JobContext, keyringOf } from '../context';
import { together, writingRingFor } from '../pipeline';
import { TapeFinder } from '../reading/tape-finder';
import type { CheckInput, CheckResult } from './copy-thread';
import type { RoutePlanner, Stretch } from './route';
import { SharedDrive } from './shared-drive';
import { SourceReading, TRY_ANOTHER_ROUTE } from './source-reading';
import { Spool } from './spool';

// Only the ring in front of the writer has a tape to keep moving.
const SMALL_RING = 8 * 2 ** 20;

export interface TransferSetup {
  planner: RoutePlanner;
  route: readonly Stretch[];
  readingDriveFor: (at: PartOnTape) => DriveConfig;
  /** Those of the drive that writes. */
  session: DriveSession;
  tapes: RunTapes;
  series: VolumeSeries;
  abandon: AbortController;
}

export class Transfer {
  readonly reader: RunReader;
  readonly source: SourceReading;
  /** Once the whole archive has been read. */
  checked: CheckResult | undefined;
  private readonly finder: TapeFinder;
  private readonly shared: SharedDrive | undefined;

  constructor(
    private readonly context: JobContext,
    private readonly setup: TransferSetup,
  ) {
    const { catalog, signal } = context;
    const { planner, route, readingDriveFor, tapes, session } = setup;
    const { run, drive } = tapes.options;
    this.finder = new TapeFinder(context, {
      run,
      drive,
      reserved: { drive, session },
      driveFor: readingDriveFor,
      mayAsk: (at) => planner.mayAskFor(at),
    });
    const keyring = keyringOf(context);
    this.reader = new RunReader({
      catalog,
      source: this.finder,
      keyring,
      signal,
      parts: planner.parts,
      onTape: () => {},
    });
    this.source = new SourceReading({ run, planner, route, reader: this.reader });
    const hasOneDrive = route.some(({ at }) => readingDriveFor(at).name === drive.name);
    this.shared = hasOneDrive ? new SharedDrive(this.reader, tapes, signal) : undefined;
  }

  async perform(): Promise<void> {
    const { catalog, signal } = this.context;
    const { planner, tapes, abandon } = this.setup;
    // The drive that reads stays free for others while the copy waits for a tape to write.
    if (!this.shared) await tapes.current();
    const unchecked = createRing(SMALL_RING);
    const forWriter = writingRingFor(tapes.options.drive, tapes.options.pool, 1);
    const checked = this.shared ? createRing(SMALL_RING) : forWriter;
    const { port1, port2 } = new MessageChannel();
    const { length } = planner;
    const checking = runThread<CheckInput, never, CheckResult>({
      module: 'jobs/copy/copy-thread',
      input: {
        stateDir: catalog.stateDir,
        runId: tapes.options.run.id,
        length,
        from: unchecked,
        to: checked,
        spans: port2,
      },
      transfer: [port2],
    });
    const readAndJudge = async (): Promise<void> => {
      await this.read(new RingWriter(unchecked));
      const result = await checking;
      this.judge(result);
      // The checker has written it all, and left the ending to this thread.
      const ring = new RingWriter(checked);
      ring.position = length;
      ring.end();
    };
    const abort = (): void => {
      for (const ring of [unchecked, checked, forWriter]) new RingReader(ring).abort();
    };
    try {
      const writing = this.write(checked, forWriter, new SpanTracker(port1));
      await together([checking, readAndJudge(), writing], { abort }, signal, abandon);
    } finally {
      port1.close();
      // What was learnt holds, however the attempt ended.
      this.reader.leave();
      catalog.damage.add(this.reader.marks);
    }
  }

  private async read(ring: RingWriter): Promise<void> {
    const { shared, source } = this;
    try {
      if (shared) await shared.reading(() => source.feed(ring, (wait) => shared.lend(wait)));
      else await source.feed(ring, (wait) => wait());
    } finally {
      await this.finder.close();
    }
  }

  private judge(checked: CheckResult): void {
    this.checked = checked;
    this.context.catalog.damage.add(this.source.marksForSources(checked));
    const mayDoBetter = this.source.noteFindings(checked);
    if (mayDoBetter) throw new ReelError(TRY_ANOTHER_ROUTE, 'it is damaged');
  }

  private async write(checked: RingMemory, forWriter: RingMemory, spans: SpanTracker): Promise<void> {
    const { config, monitor } = this.context;
    const { tapes, series } = this.setup;
    const recordSize = tapes.options.drive.blockSize;
    const onProgress = (bytes: number, bufferFill: number): void =>
      monitor.progress({ phase: 'writing', bytes, bufferFill });
    const writeTo = (volumes: VolumeSeries): Promise<void> =>
      archiveWriterFor(tapes, { archive: forWriter, spans, series: volumes, onProgress }).write();
    if (!this.shared) return writeTo(series);
    const rings = { from: new RingReader(checked), to: new RingWriter(forWriter) };
    const leastPart = tapes.encoding?.compression ? layoutFor(recordSize).frameSize : 0;
    const spool = await Spool.create({
      config: config.spool,
      ...rings,
      spans,
      recordSize,
      leastPart,
      drive: this.shared,
      series,
    });
    return spool.during(() => writeTo(spool));
  }
}
