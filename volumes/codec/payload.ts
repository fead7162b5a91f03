// The payload is what goes into the parts before any encryption: the archive itself, or its compressed frames.
// An "offset" counts bytes of payload, and a "position" bytes of archive.
import { BLOCK } from '../../archive/format/member';
import type { Cut } from '../../catalog/tape-files';
import type { RingReader } from '../../threads/ring';
import type { SpanningOptions } from '../spanning';
import type { PumpSource } from '../volume-pump';

export interface Payload {
  readonly ring: RingReader;
  /** A part can end only at a position that is a multiple of this, or at the end of the archive. */
  readonly unit: number;
  /** So much of the archive is waiting that the drive should not wait for its ring to fill. */
  readonly isBacklogged: boolean;
  /** For a multiple of `unit`. Gives nothing while that is not known. */
  offsetOf(position: number): number | undefined;
  /** How much of the archive the payload before `offset` gives back. */
  positionAt(offset: number): number;
  /** For the end of a part that has just been released. */
  cutAt(position: number): Promise<Cut | undefined>;
  release(offset: number): void;
  throwIfAborted(): void;
}

export class UncompressedPayload implements Payload {
  // With whole blocks in each part, tar can find the next member after a lost one.
  readonly unit = BLOCK;
  readonly isBacklogged = false;

  constructor(
    readonly ring: RingReader,
    private readonly options: Pick<SpanningOptions, 'spans' | 'findCut'>,
  ) {}

  offsetOf(position: number): number {
    return position;
  }

  positionAt(offset: number): number {
    return offset;
  }

  async cutAt(position: number): Promise<Cut | undefined> {
    return this.options.findCut?.(position);
  }

  release(offset: number): void {
    this.ring.release(offset);
    this.options.spans?.forget(offset);
  }

  throwIfAborted(): void {
    this.ring.throwIfAborted();
  }
}

/** What the pump writes after a part's header. It can be made to end early. */
export interface PartBody extends PumpSource {
  /** Ends the body as soon as it can be whole, given that `length` bytes of it are on tape. */
  endSoonAfter(length: number): void;
}

/** One part's share of the payload, counted from the part's start. */
export class PartPayload implements PartBody {
  private readonly ring: RingReader;
  private hasEnded = false;
  private released = 0;

  /** `start` is an offset. `endPosition` is where the part ends, unless the archive does first. */
  constructor(
    private readonly payload: Payload,
    private readonly start: number,
    private endPosition: number,
  ) {
    this.ring = payload.ring;
  }

  /** Infinity while that is not known. */
  private lengthUpTo(position: number): number {
    return (this.payload.offsetOf(position) ?? Infinity) - this.start;
  }

  get ended(): boolean {
    this.hasEnded ||= this.ring.ended || this.ring.written - this.start >= this.lengthUpTo(this.endPosition);
    return this.hasEnded;
  }

  get written(): number {
    return Math.min(this.ring.written - this.start, this.lengthUpTo(this.endPosition));
  }

  get capacity(): number {
    return this.ring.capacity;
  }

  private firstEndAfter(length: number): number {
    const { payload } = this;
    const units = Math.floor(payload.positionAt(this.start + length) / payload.unit);
    return Math.min(this.endPosition, (units + 1) * payload.unit);
  }

  /** How long `endSoonAfter` would make it; Infinity if that lies beyond what is known. */
  soonestEndAfter(length: number): number {
    return this.lengthUpTo(this.firstEndAfter(length));
  }

  endSoonAfter(length: number): void {
    this.endPosition = this.firstEndAfter(length);
  }

  keepWithin(bytes: number): void {
    this.ring.keepWithin(bytes);
  }

  /** With a backlog it may return early, though never without news. */
  async waitForAsync(length: number): Promise<number> {
    for (;;) {
      const seen = this.ring.written;
      if (this.ended || this.written >= length) break;
      await this.ring.waitForAsync(seen + 1);
      if (this.payload.isBacklogged) break;
    }
    return this.written;
  }

  view(start: number, end: number): Buffer {
    return this.ring.view(this.start + start, this.start + end);
  }

  copy(start: number, end: number, target: Uint8Array, at: number): void {
    this.ring.copy(this.start + start, this.start + end, target, at);
  }

  release(length: number): void {
    this.released = length;
    this.payload.release(this.start + length);
  }

  /** How far the archive has reached the tape. */
  get position(): number {
    return this.payload.positionAt(this.start + this.released);
  }

  throwIfAborted(): void {
    this.payload.throwIfAborted();
  }
}
