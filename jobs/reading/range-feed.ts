// Carries the planned ranges from the drive's thread to the disk's, through the ring, as frames: a header,
// then either archive bytes or the reason why a stretch of them is missing.
import { createHash, type Hash, hash } from 'node:crypto';
import { type ByteSource, skipByTaking } from '../../archive/read/source';
import { continueCrc } from '../../posix/crc';
import type { MemberLocation } from '../../catalog/entries';
import { SHA256_OF_NOTHING } from '../../snapshot/digests';
import type { RingWriter } from '../../threads/ring';
import type { Loss, StreamSink } from '../../volumes/reading/part-reader';
import type { Range } from '../../volumes/reading/run-reader';

// The stretch's length, then the length of its loss in JSON, which is 0 for data.
const HEADER = 12;

export function feedSink(ring: RingWriter, onProgress: (bytes: number) => void): StreamSink {
  let sent = 0;
  const send = async (length: number, loss: Buffer, data: Buffer): Promise<void> => {
    const header = Buffer.allocUnsafe(HEADER);
    header.writeDoubleLE(length);
    header.writeUInt32LE(loss.length, 8);
    await ring.writeAsync(Buffer.concat([header, loss]));
    await ring.writeAsync(data);
    // The next record may be a tape change away.
    ring.publish();
    sent += length;
    onProgress(sent);
  };
  const nothing = Buffer.alloc(0);
  return {
    data: (bytes) => send(bytes.length, nothing, bytes),
    gap: (length, loss) => send(length, Buffer.from(JSON.stringify(loss)), nothing),
  };
}

/** Sends a value between two passes, for `RangeFeed.message`. */
export async function sendMessage(ring: RingWriter, value: unknown): Promise<void> {
  const text = Buffer.from(JSON.stringify(value));
  const length = Buffer.allocUnsafe(4);
  length.writeUInt32LE(text.length);
  await ring.writeAsync(Buffer.concat([length, text]));
  ring.publish();
}

export class RangeFeed {
  /** Counted over all the ranges, end to end. */
  private position = 0;
  private left = 0;
  private loss: Loss | undefined;
  private range = 0;
  private rangeBegins = 0;

  constructor(
    private readonly source: ByteSource,
    private readonly ranges: readonly Range[],
  ) {}

  private exactly(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    for (let at = 0; at < length;) {
      const piece = this.source.take(length - at);
      if (piece.length === 0) throw new Error('the feed ended early');
      at += piece.copy(bytes, at);
    }
    return bytes;
  }

  private enterFrame(): void {
    const header = this.exactly(HEADER);
    const lossLength = header.readUInt32LE(8);
    this.left = header.readDoubleLE();
    this.loss = lossLength > 0 ? (JSON.parse(this.exactly(lossLength).toString()) as Loss) : undefined;
  }

  /** Up to `limit` bytes; or the loss that stands in their place, without moving on. */
  take(limit: number): Buffer | Loss {
    if (this.left === 0) this.enterFrame();
    if (this.loss) return this.loss;
    const piece = this.source.take(Math.min(limit, this.left));
    this.left -= piece.length;
    this.position += piece.length;
    return piece;
  }

  private skipTo(position: number): void {
    while (this.position < position) {
      if (this.left === 0) this.enterFrame();
      const length = Math.min(this.left, position - this.position);
      if (!this.loss) this.source.skip(length);
      this.left -= length;
      this.position += length;
    }
  }

  open(runId: number, location: MemberLocation): MemberSource {
    this.moveTo(runId, location.offset);
    return new MemberSource(this, location);
  }

  /** Moves on to a member. They must be taken in the order of the ranges. */
  moveTo(runId: number, offset: number): void {
    for (let range = this.ranges[this.range]; range; range = this.ranges[this.range]) {
      if (range.runId === runId && range.start <= offset && offset < range.end) {
        return this.skipTo(this.rangeBegins + offset - range.start);
      }
      this.rangeBegins += range.end - range.start;
      this.range++;
    }
    throw new Error('a member lies outside the planned ranges');
  }

  /** Passes what is left of the ranges, and takes the message that follows them. */
  message(): unknown {
    this.skipTo(this.ranges.reduce((sum, { start, end }) => sum + end - start, 0));
    return JSON.parse(this.exactly(this.exactly(4).readUInt32LE()).toString());
  }

  /** Passes whatever is left, so that the drive's thread can finish. */
  drain(): void {
    this.source.skip(Infinity);
  }
}

const NO_BYTES = Buffer.alloc(0);

/** One member's bytes, checked as they pass. It ends early where they are missing. */
export class MemberSource implements ByteSource {
  position = 0;
  private crc = 0;
  /** The last piece of the headers that was fetched and summed. */
  private headers: Buffer = NO_BYTES;
  private headersTaken = 0;
  /** The sum itself if the body came in one piece, as most do: the one-shot call is much the cheaper. */
  private digest: Hash | string | undefined;
  private loss: Loss | undefined;

  constructor(
    private readonly feed: Pick<RangeFeed, 'take'>,
    private readonly location: MemberLocation,
  ) {}

  take(limit: number): Buffer {
    const piece = this.position < this.location.headerLength ? this.takeHeader(limit) : this.takeBody(limit);
    this.position += piece.length;
    return piece;
  }

  /** The reader asks for a block at a time, but one call sums all the headers nearly as fast as one block. */
  private takeHeader(limit: number): Buffer {
    if (this.headersTaken === this.headers.length) {
      this.headers = this.fetch(this.location.headerLength - this.position);
      this.headersTaken = 0;
      this.crc = continueCrc(this.headers, this.crc);
    }
    const piece = this.headers.subarray(this.headersTaken, this.headersTaken + limit);
    this.headersTaken += piece.length;
    return piece;
  }

  private takeBody(limit: number): Buffer {
    const { headerLength, bodyLength } = this.location;
    const piece = this.fetch(Math.min(limit, headerLength + bodyLength - this.position));
    if (piece.length > 0) this.addToDigest(piece);
    return piece;
  }

  private fetch(limit: number): Buffer {
    if (limit === 0 || this.loss) return NO_BYTES;
    const piece = this.feed.take(limit);
    if (!('why' in piece)) return piece;
    this.loss = piece;
    return NO_BYTES;
  }

  private addToDigest(piece: Buffer): void {
    if (piece.length === this.location.bodyLength) this.digest = hash('sha256', piece, 'binary');
    else if (typeof this.digest === 'object') this.digest.update(piece);
    else this.digest = createHash('sha256').update(piece);
  }

  skip(count: number): number {
    return skipByTaking(this, count);
  }

  /** Meaningful once the headers have been read. */
  get headersAreSound(): boolean {
    return this.position >= this.location.headerLength && this.crc === this.location.headerCrc;
  }

  /** Reads to the member's end, and says what is wrong with it, if anything. Call once. */
  finish(): Loss | undefined {
    this.skip(Infinity);
    if (this.loss) return this.loss;
    if (!this.headersAreSound) return { cause: 'damaged', why: 'its header does not match its checksum' };
    const digest = this.digest ?? SHA256_OF_NOTHING;
    const sum = typeof digest === 'string' ? digest : digest.digest('binary');
    if (sum === this.location.sha256) return undefined;
    return { cause: 'damaged', isContentOnly: true, why: 'its content does not match its checksum' };
  }
}
