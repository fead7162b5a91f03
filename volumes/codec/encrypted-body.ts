// The chunks of one encrypted part, as the pump sees them. They are encrypted only just ahead of the drive, and their
// payload stays in its ring until they are on tape. So what does not fit this tape goes into the next part, under
// that part's key. A chunk that the drive refuses is offered again as it is, and never encrypted a second time.
import { required } from '../../base/errors';
import { type AgeEncrypter, CHUNK, ENCRYPTED_CHUNK, encryptedLength } from './age';
import type { PartBody, PartPayload } from './payload';

// How much is put together for one write.
const BATCH = 2 ** 20;

export class EncryptedBody implements PartBody {
  /** By number, each in pieces. */
  private readonly chunks = new Map<number, Buffer[]>();
  private oldestChunk = 0;
  private nextChunk = 0;
  /** Set once a chunk has been encrypted as the last. */
  private lastChunk: number | undefined;
  private readonly batchLength: number;
  private readonly freeBatches: Buffer[] = [];
  /** Those that the drive may be reading, each with where it ends. */
  private readonly lentBatches: { memory: Buffer; end: number }[] = [];

  constructor(
    private readonly payload: PartPayload,
    private readonly encrypter: AgeEncrypter,
    recordSize: number,
  ) {
    this.batchLength = Math.ceil(BATCH / recordSize) * recordSize;
  }

  get ended(): boolean {
    return this.payload.ended;
  }

  /** A chunk cannot be encrypted until it is known whether another follows. */
  get written(): number {
    if (this.ended) return encryptedLength(this.payload.written);
    return Math.max(0, Math.ceil(this.payload.written / CHUNK) - 1) * ENCRYPTED_CHUNK;
  }

  get capacity(): number {
    return this.payload.capacity;
  }

  keepWithin(bytes: number): void {
    this.payload.keepWithin(bytes);
  }

  async waitForAsync(length: number): Promise<number> {
    await this.payload.waitForAsync(Math.ceil(length / ENCRYPTED_CHUNK) * CHUNK + 1);
    return this.written;
  }

  private encryptUpTo(length: number): void {
    const { payload } = this;
    const end = Math.min(length, this.written);
    for (; this.nextChunk * ENCRYPTED_CHUNK < end; this.nextChunk++) {
      const start = this.nextChunk * CHUNK;
      const isLast = payload.ended && start + CHUNK >= payload.written;
      const stop = isLast ? payload.written : start + CHUNK;
      const pieces: Buffer[] = [];
      for (let at = start; at < stop;) {
        const piece = payload.view(at, stop);
        pieces.push(piece);
        at += piece.length;
      }
      this.chunks.set(this.nextChunk, this.encrypter.encryptChunk(this.nextChunk, isLast, pieces));
      if (isLast) this.lastChunk = this.nextChunk;
    }
  }

  copy(start: number, end: number, target: Uint8Array, at: number): void {
    this.encryptUpTo(end);
    const into = Buffer.from(target.buffer, target.byteOffset + at, end - start);
    for (let number = Math.floor(start / ENCRYPTED_CHUNK); number * ENCRYPTED_CHUNK < end; number++) {
      let pieceStart = number * ENCRYPTED_CHUNK;
      for (const piece of required(this.chunks.get(number), 'an encrypted chunk')) {
        const from = Math.max(start, pieceStart);
        const to = Math.min(end, pieceStart + piece.length);
        // Into shared memory, only `fill` uses memcpy.
        if (from < to) into.fill(piece.subarray(from - pieceStart, to - pieceStart), from - start, to - start);
        pieceStart += piece.length;
      }
    }
  }

  view(start: number, limit: number): Buffer {
    const end = Math.min(limit, start + this.batchLength);
    // The pump takes memory that is not shared for its own.
    const memory = this.freeBatches.pop() ?? Buffer.from(new SharedArrayBuffer(this.batchLength));
    this.lentBatches.push({ memory, end });
    this.copy(start, end, memory, 0);
    // The next batch is encrypted while the drive writes this one.
    setImmediate(() => this.encryptUpTo(end + this.batchLength));
    return memory.subarray(0, end - start);
  }

  release(length: number): void {
    while (this.lentBatches[0] && this.lentBatches[0].end <= length) {
      this.freeBatches.push(this.lentBatches[0].memory);
      this.lentBatches.shift();
    }
    const wholeChunks = Math.floor(length / ENCRYPTED_CHUNK);
    for (; this.oldestChunk < wholeChunks; this.oldestChunk++) this.chunks.delete(this.oldestChunk);
    const isAll = this.ended && length === this.written;
    this.payload.release(isAll ? this.payload.written : wholeChunks * CHUNK);
  }

  /** A chunk that has begun on tape must be finished as it is, and unless it was the last, another must follow it. */
  endSoonAfter(length: number): void {
    // No write is under way any more.
    this.freeBatches.push(...this.lentBatches.splice(0).map(({ memory }) => memory));
    const begun = Math.ceil(length / ENCRYPTED_CHUNK) * CHUNK;
    const newLastChunk = Math.ceil(this.payload.soonestEndAfter(begun) / CHUNK) - 1;
    // The part ends within that chunk anyway, and its nonce is spent.
    if (this.lastChunk !== undefined && newLastChunk >= this.lastChunk) return;
    this.payload.endSoonAfter(begun);
    this.nextChunk = Math.min(this.nextChunk, newLastChunk);
  }

  throwIfAborted(): void {
    this.payload.throwIfAborted();
  }
}
