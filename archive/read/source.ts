import type { RingReader } from '../../threads/ring';

/** An archive's bytes, read on the calling thread. */
export interface ByteSource {
  readonly position: number;
  /** The next 1 to `limit` bytes, valid until the next call; none at the end. */
  take(limit: number): Buffer;
  /** Returns how many bytes it passed: fewer than asked only at the end. */
  skip(count: number): number;
}

export function skipByTaking(source: ByteSource, count: number): number {
  let skipped = 0;
  while (skipped < count) {
    const { length } = source.take(count - skipped);
    if (length === 0) break;
    skipped += length;
  }
  return skipped;
}

export class BufferSource implements ByteSource {
  position = 0;

  constructor(private readonly bytes: Buffer) {}

  take(limit: number): Buffer {
    const piece = this.bytes.subarray(this.position, this.position + limit);
    this.position += piece.length;
    return piece;
  }

  skip(count: number): number {
    return this.take(count).length;
  }
}

export class RingSource implements ByteSource {
  position = 0;
  private window: Buffer = Buffer.alloc(0);
  private at = 0;

  constructor(private readonly ring: RingReader) {}

  take(limit: number): Buffer {
    if (this.at === this.window.length) {
      this.ring.release(this.position);
      const written = this.ring.waitFor(this.position + 1);
      this.window = written > this.position ? this.ring.view(this.position, written) : Buffer.alloc(0);
      this.at = 0;
    }
    const piece = this.window.subarray(this.at, this.at + limit);
    this.at += piece.length;
    this.position += piece.length;
    return piece;
  }

  skip(count: number): number {
    if (count > this.window.length - this.at) return skipByTaking(this, count);
    this.at += count;
    this.position += count;
    return count;
  }
}
