// A bounded byte stream between threads, in shared memory: one writer and one or two readers.
// The stream is cut into segments, and a table maps each to a slot of memory. The slot freed last is
// reused first, so memory is touched only as far as the writer really gets ahead.
import { ReelError } from '../base/errors';

export interface RingMemory {
  readonly data: SharedArrayBuffer;
  readonly control: SharedArrayBuffer;
  readonly segmentSize: number;
  readonly readers: number;
}

// 64-bit stream positions; each reader has its own RELEASED and LEAD.
const WRITTEN = 0;
const RELEASED = 1;
const LEAD = 3;
const POSITION_BYTES = 40;
// 32-bit words after them. The signals are counters to wait on.
const STATE = 0;
const DATA_SIGNAL = 1;
const SPACE_SIGNAL = 2;
const TABLE = 3;

const ENDED = 1;
const ABORTED = 2;
const MAX_SEGMENT = 2 ** 20;
const MIN_SEGMENTS = 16;

export function createRing(size: number, readers: 1 | 2 = 1): RingMemory {
  const segmentSize = Math.min(MAX_SEGMENT, Math.ceil(size / MIN_SEGMENTS / 512) * 512);
  const segments = Math.ceil(size / segmentSize);
  return {
    data: new SharedArrayBuffer(segments * segmentSize),
    control: new SharedArrayBuffer(POSITION_BYTES + 4 * (TABLE + segments)),
    segmentSize,
    readers,
  };
}

class RingEnd {
  protected readonly positions: BigInt64Array;
  protected readonly words: Int32Array;
  protected readonly segmentSize: number;
  protected readonly segments: number;

  constructor(protected readonly ring: RingMemory) {
    this.positions = new BigInt64Array(ring.control, 0, POSITION_BYTES / 8);
    this.words = new Int32Array(ring.control, POSITION_BYTES);
    this.segmentSize = ring.segmentSize;
    this.segments = ring.data.byteLength / ring.segmentSize;
  }

  /** The memory of the segment that holds `position`. */
  protected segmentAt(position: number): Buffer {
    const slot = this.slotOf(Math.floor(position / this.segmentSize));
    this.views[slot] ??= Buffer.from(this.ring.data, slot * this.segmentSize, this.segmentSize);
    return this.views[slot];
  }
  private readonly views: Buffer[] = [];

  protected slotOf(segment: number): number {
    return Atomics.load(this.words, TABLE + (segment % this.segments));
  }

  protected signal(index: number): void {
    Atomics.add(this.words, index, 1);
    Atomics.notify(this.words, index);
  }

  protected block(signal: number, ready: () => boolean): void {
    for (;;) {
      const seen = Atomics.load(this.words, signal);
      this.throwIfAborted();
      if (ready()) return;
      Atomics.wait(this.words, signal, seen);
    }
  }

  protected async until(signal: number, ready: () => boolean): Promise<void> {
    for (;;) {
      const seen = Atomics.load(this.words, signal);
      this.throwIfAborted();
      if (ready()) return;
      await Atomics.waitAsync(this.words, signal, seen).value;
    }
  }

  throwIfAborted(): void {
    if (Atomics.load(this.words, STATE) === ABORTED) throw new ReelError('ring-aborted', 'the transfer was stopped');
  }

  /** Makes every wait at either end, now or later, throw `ring-aborted`. */
  abort(): void {
    Atomics.store(this.words, STATE, ABORTED);
    this.signal(DATA_SIGNAL);
    this.signal(SPACE_SIGNAL);
  }
}

/** Fill `memory` from `at`, up to what `claim` allows, then `advance`. */
export class RingWriter extends RingEnd {
  memory: Buffer = Buffer.alloc(0);
  at = 0;
  position = 0;
  /** Runs before readers can see new bytes, to send ahead what describes them. */
  beforePublish: (() => void) | undefined;
  /** Runs before each look for room, and so also when a reader wakes a writer that is waiting. */
  beforeClaim: (() => void) | undefined;

  private readonly freeSlots: number[] = [];
  private untouchedSlot = 0;
  private oldestSegment = 0;

  private readonly hasSlot = (): boolean => {
    this.beforeClaim?.();
    let released = Infinity;
    for (let i = 0; i < this.ring.readers; i++) {
      const own = Number(Atomics.load(this.positions, RELEASED + i));
      // A lead of 0 means that this reader sets no limit.
      const lead = Number(Atomics.load(this.positions, LEAD + i));
      if (lead > 0 && this.position - own >= lead) return false;
      released = Math.min(released, own);
    }
    const done = Math.floor(Math.min(released, this.position) / this.segmentSize);
    while (this.oldestSegment < done) {
      this.freeSlots.push(this.slotOf(this.oldestSegment));
      this.oldestSegment++;
    }
    return this.freeSlots.length > 0 || this.untouchedSlot < this.segments;
  };

  private enterSegment(): void {
    let slot = this.freeSlots.pop();
    if (slot === undefined) {
      slot = this.untouchedSlot;
      this.untouchedSlot++;
    }
    Atomics.store(this.words, TABLE + ((this.position / this.segmentSize) % this.segments), slot);
    this.memory = this.segmentAt(this.position);
    this.at = 0;
  }

  /** Waits for room, and returns how many bytes fit at `at`. */
  claim(): number {
    if (this.at === this.memory.length) {
      this.block(SPACE_SIGNAL, this.hasSlot);
      this.enterSegment();
    }
    return this.memory.length - this.at;
  }

  async claimAsync(): Promise<number> {
    if (this.at === this.memory.length) await this.until(SPACE_SIGNAL, this.hasSlot);
    return this.claim();
  }

  /** Readers see the bytes when their segment is full, or after `publish`. */
  advance(length: number): void {
    this.at += length;
    this.position += length;
    if (this.at === this.memory.length) this.publish();
  }

  private put(data: Uint8Array, from: number, room: number): number {
    const length = Math.min(room, data.length - from);
    const piece = length === data.length ? data : data.subarray(from, from + length);
    // Into shared memory, `set` copies word by word; `fill` uses memcpy, but costs more to call.
    if (length > 256) this.memory.fill(piece, this.at, this.at + length);
    else this.memory.set(piece, this.at);
    this.advance(length);
    return length;
  }

  write(data: Uint8Array): void {
    for (let done = 0; done < data.length;) done += this.put(data, done, this.claim());
  }

  async writeAsync(data: Uint8Array): Promise<void> {
    for (let done = 0; done < data.length;) done += this.put(data, done, await this.claimAsync());
  }

  writeZeros(count: number): void {
    while (count > 0) {
      const length = Math.min(count, this.claim());
      Uint8Array.prototype.fill.call(this.memory, 0, this.at, this.at + length);
      this.advance(length);
      count -= length;
    }
  }

  publish(): void {
    this.beforePublish?.();
    Atomics.store(this.positions, WRITTEN, BigInt(this.position));
    this.signal(DATA_SIGNAL);
  }

  end(): void {
    this.publish();
    Atomics.compareExchange(this.words, STATE, 0, ENDED);
    this.signal(DATA_SIGNAL);
  }
}

/** Reads by stream position, anywhere between what it has released and what is written. */
export class RingReader extends RingEnd {
  constructor(
    ring: RingMemory,
    private readonly index = 0,
  ) {
    super(ring);
  }

  /** How far the writer can get ahead of this reader. */
  get capacity(): number {
    return Number(Atomics.load(this.positions, LEAD + this.index)) || this.ring.data.byteLength;
  }

  /** For a reader that gains nothing from a deep buffer: a shallow one stays in the processor's cache. */
  keepWithin(bytes: number): void {
    Atomics.store(this.positions, LEAD + this.index, BigInt(bytes < this.ring.data.byteLength ? bytes : 0));
    this.signal(SPACE_SIGNAL);
  }

  get written(): number {
    return Number(Atomics.load(this.positions, WRITTEN));
  }

  /** Once true, `written` is final. */
  get ended(): boolean {
    return Atomics.load(this.words, STATE) === ENDED;
  }

  /** Waits until `position` is written or the stream ends, and returns `written`. */
  waitFor(position: number): number {
    this.block(DATA_SIGNAL, () => this.ended || this.written >= position);
    return this.written;
  }

  async waitForAsync(position: number): Promise<number> {
    await this.until(DATA_SIGNAL, () => this.ended || this.written >= position);
    return this.written;
  }

  /** The bytes from `start` up to `end`, or to the end of their segment if that comes first. */
  view(start: number, end: number): Buffer {
    const at = start % this.segmentSize;
    return this.segmentAt(start).subarray(at, at + end - start);
  }

  copy(start: number, end: number, target: Uint8Array, at: number): void {
    for (let position = start; position < end;) {
      const piece = this.view(position, end);
      target.set(piece, at + position - start);
      position += piece.length;
    }
  }

  wakeWriter(): void {
    this.signal(SPACE_SIGNAL);
  }

  /** Lets the writer reuse everything before `position`. */
  release(position: number): void {
    Atomics.store(this.positions, RELEASED + this.index, BigInt(position));
    this.signal(SPACE_SIGNAL);
  }
}
