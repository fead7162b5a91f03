// Photos, videos and archives do not shrink. Once a frame has shown that, the next ones are only sampled, and are
// stored as they are in frames that are put together here. That spares them the trip to a thread, and a copy.
import type { RingReader } from '../../threads/ring';
import { Compressor, FASTEST_LEVEL, frameBound, hasShrunk } from './zstd';

const SAMPLES = 8;
const SAMPLE_LENGTH = 2048;
// Samples cannot show that data repeats from afar, so a whole frame is tried again this often.
const RETRY_EVERY = 16;

// From RFC 8878. The descriptor says that the frame is one segment, and gives its length in four bytes.
const FRAME_MAGIC = 0xfd2fb528;
const DESCRIPTOR = 0xa0;
const MAX_BLOCK = 128 * 1024;

function frameHeader(length: number): Buffer {
  const header = Buffer.alloc(9);
  header.writeUInt32LE(FRAME_MAGIC);
  header[4] = DESCRIPTOR;
  header.writeUInt32LE(length, 5);
  return header;
}

function rawBlockHeader(length: number, isLast: boolean): Buffer {
  const header = Buffer.alloc(3);
  header.writeUIntLE((length << 3) | Number(isLast), 0, 3);
  return header;
}

export class StoredFrames {
  private readonly compressor = new Compressor(FASTEST_LEVEL, false);
  private readonly sample = Buffer.allocUnsafeSlow(SAMPLES * SAMPLE_LENGTH);
  private readonly compressedSample = Buffer.allocUnsafeSlow(frameBound(this.sample.length));
  private hasLastShrunk = true;
  private storedInARow = 0;

  constructor(private readonly ring: RingReader) {}

  /** Call with the outcome of each frame that was compressed. */
  note(length: number, compressedLength: number): void {
    this.hasLastShrunk = hasShrunk(length, compressedLength);
  }

  private samplesShrink(start: number, end: number): boolean {
    const step = Math.floor((end - start - SAMPLE_LENGTH) / (SAMPLES - 1));
    for (let number = 0; number < SAMPLES; number++) {
      const from = start + number * step;
      this.ring.copy(from, from + SAMPLE_LENGTH, this.sample, number * SAMPLE_LENGTH);
    }
    return this.compressor.compress(this.sample, this.compressedSample) < this.sample.length;
  }

  /** The pieces of a frame, which point into the ring. Gives nothing if the stretch is worth compressing. */
  store(start: number, end: number): Buffer[] | undefined {
    const mayStore = !this.hasLastShrunk && this.storedInARow < RETRY_EVERY && end - start > this.sample.length;
    if (!mayStore || this.samplesShrink(start, end)) {
      this.storedInARow = 0;
      return undefined;
    }
    this.storedInARow++;
    const pieces = [frameHeader(end - start)];
    for (let at = start; at < end;) {
      const block = this.ring.view(at, Math.min(end, at + MAX_BLOCK));
      at += block.length;
      pieces.push(rawBlockHeader(block.length, at === end), block);
    }
    return pieces;
  }

  close(): void {
    this.compressor.close();
  }
}
