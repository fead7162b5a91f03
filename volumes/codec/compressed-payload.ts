// Compresses the archive from its ring into a second one, which the drive is fed from. The second ring is the deep
// one, so that the buffer keeps the tape moving for as long as it does without compression. Frames know nothing of
// parts: a part simply ends between two of them.
import { required } from '../../base/errors';
import type { SeekPoint } from '../../catalog/seek-points';
import type { Cut } from '../../catalog/tape-files';
import { createRing, type RingMemory, RingReader, RingWriter } from '../../threads/ring';
import type { SpanningOptions } from '../spanning';
import { Compressors } from './compressors';
import { encodeMarker, MARKER_LENGTH } from './frames';
import type { Payload } from './payload';

export interface CompressionSetup extends Pick<SpanningOptions, 'spans' | 'findCut'> {
  archive: RingMemory;
  level: number;
  /** Whether each frame gets zstd's own. */
  hasChecksum: boolean;
  frameSize: number;
  copyUuid: string;
  /** Where in the run's archive the ring begins. */
  origin: number;
  /** Gets the start of each frame that has been released. */
  onFrameWritten: (start: SeekPoint) => void;
}

/** The place between two frames. */
interface Boundary extends SeekPoint {
  cut?: Cut;
}

// Frames of zeros are so small that the ring would hold millions.
const MANY_FRAMES = 16_384;
const LEAST_LEAD = 8 * 2 ** 20;

export class CompressedPayload implements Payload {
  readonly ring: RingReader;
  readonly unit: number;
  private readonly archive: RingReader;
  private readonly output: RingWriter;
  /** In order, from the last one that has been released. */
  private readonly boundaries: Boundary[] = [{ position: 0, offset: 0 }];

  constructor(private readonly setup: CompressionSetup) {
    const memory = createRing(setup.archive.data.byteLength);
    this.ring = new RingReader(memory);
    this.output = new RingWriter(memory);
    this.archive = new RingReader(setup.archive);
    this.unit = setup.frameSize;
  }

  /** Runs `write`, which reads this payload, while the payload is being made. */
  async during(write: () => Promise<void>): Promise<void> {
    const { archive, level, hasChecksum, frameSize } = this.setup;
    const compressors = new Compressors({ ring: archive, level, hasChecksum, frameSize });
    this.archive.keepWithin(Math.max(LEAST_LEAD, 2 * compressors.depth * frameSize));
    const failures: unknown[] = [];
    const stop = (error: unknown): void => {
      failures.push(error);
      this.ring.abort();
      this.archive.abort();
    };
    await Promise.all([write().catch(stop), this.compressAll(compressors, stop)]);
    await compressors.close();
    if (failures.length > 0) throw failures[0];
  }

  /** Gives every failure to `stop`, and returns when no frame is under way. */
  private async compressAll(compressors: Compressors, stop: (error: unknown) => void): Promise<void> {
    const underWay: Promise<void>[] = [];
    try {
      for (let start = 0; ; start += this.unit) {
        if (underWay.length === compressors.depth) await underWay.shift();
        const end = Math.min(start + this.unit, await this.archive.waitForAsync(start + this.unit));
        if (end <= start) break;
        const frameStart = start;
        const ready = Promise.all([compressors.compress(start, end), underWay.at(-1)]);
        underWay.push(ready.then(([frame]) => this.append(frameStart, end, frame)).catch(stop));
      }
    } catch (error) {
      stop(error);
    }
    await Promise.all(underWay);
    // This does nothing to a ring that has been aborted.
    this.output.end();
  }

  private async append(start: number, end: number, frame: readonly Buffer[]): Promise<void> {
    const { origin, copyUuid, findCut, spans } = this.setup;
    const { output } = this;
    // By the time that a part ends here, the archive's ring has moved on.
    const found = await findCut?.(end);
    // Its name is a slice of a string with hundreds of others, which would all stay in memory with it.
    const cut = structuredClone(found);
    spans?.forget(end);
    const compressedLength = frame.reduce((sum, piece) => sum + piece.length, 0);
    this.boundaries.push({ position: end, offset: output.position + MARKER_LENGTH + compressedLength, cut });
    const marker = { position: origin + start, length: end - start, compressedLength };
    await output.writeAsync(encodeMarker(marker, copyUuid));
    for (const piece of frame) await output.writeAsync(piece);
    output.publish();
    this.archive.release(end);
  }

  get isBacklogged(): boolean {
    return this.boundaries.length > MANY_FRAMES;
  }

  private boundaryAt(position: number): Boundary | undefined {
    const first = required(this.boundaries[0], 'a boundary');
    return this.boundaries[Math.ceil((position - first.position) / this.unit)];
  }

  offsetOf(position: number): number | undefined {
    return this.boundaryAt(position)?.offset;
  }

  private lastIndexUpTo(offset: number): number {
    const beyond = this.boundaries.findIndex((boundary) => boundary.offset > offset);
    return (beyond < 0 ? this.boundaries.length : beyond) - 1;
  }

  positionAt(offset: number): number {
    return required(this.boundaries[this.lastIndexUpTo(offset)], 'a boundary').position;
  }

  async cutAt(position: number): Promise<Cut | undefined> {
    return this.boundaryAt(position)?.cut;
  }

  release(offset: number): void {
    this.ring.release(offset);
    for (const start of this.boundaries.splice(0, this.lastIndexUpTo(offset))) this.setup.onFrameWritten(start);
  }

  throwIfAborted(): void {
    this.archive.throwIfAborted();
  }
}
