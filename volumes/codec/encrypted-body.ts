// The chunks of one encrypted part, as the pump sees them. They are encrypted only just ahead of the drive, and their
// payload stays in its ring until they are on tape. So what does not fit this tape goes into the next part, under
// that part's key. A chunk that the drive refuses is offered again as it is, and never encrypted a second time.
import { type AgeEncrypter, CHUNK, ENCRYPTED_CHUNK, encryptedLength } from './age';
import type { PartBody, PartPayload } from './payload';

// How much is given to one write.
const BATCH = 2 ** 20;

export class EncryptedBody implements PartBody {
  /** The chunks from `oldestChunk` up to `nextChunk`, in a circle. */
  private readonly memory: Buffer;
  private readonly slots: number;
  private oldestChunk = 0;
  private nextChunk = 0;
  /** Set once a chunk has been encrypted as the last. */
  private lastChunk: number | undefined;
  private readonly batchLength: number;

  /** `writeWindow` is the drive's. */
  constructor(
    private readonly payload: PartPayload,
    private readonly encrypter: AgeEncrypter,
    recordSize: number,
    writeWindow: number,
  ) {
    this.batchLength = Math.ceil(BATCH / recordSize) * recordSize;
    // What the drive has not confirmed, the batch that it is given, and the next; and part of a chunk at either end.
    this.slots = Math.ceil((writeWindow + 2 * this.batchLength) / ENCRYPTED_CHUNK) + 2;
    // The pump takes memory that is not shared for its own.
    this.memory = Buffer.from(new SharedArrayBuffer(this.slots * ENCRYPTED_CHUNK));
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
      if (this.nextChunk - this.oldestChunk === this.slots) throw new Error('the drive holds more than its window');
      const start = this.nextChunk * CHUNK;
      const isLast = payload.ended && start + CHUNK >= payload.written;
      const stop = isLast ? payload.written : start + CHUNK;
      const pieces: Buffer[] = [];
      for (let at = start; at < stop;) {
        const piece = payload.view(at, stop);
        pieces.push(piece);
        at += piece.length;
      }
      const slot = this.memory.subarray((this.nextChunk % this.slots) * ENCRYPTED_CHUNK);
      this.encrypter.encryptChunk(this.nextChunk, isLast, pieces, slot);
      if (isLast) this.lastChunk = this.nextChunk;
    }
  }

  private encryptAhead(length: number): void {
    try {
      this.encryptUpTo(Math.min(length, (this.oldestChunk + this.slots) * ENCRYPTED_CHUNK));
    } catch {
      // Nobody waits for this call. The pump fails in the same place when it asks for that chunk.
    }
  }

  /** Up to `end`, or to the end of the memory if that comes first. */
  private stretch(start: number, end: number): Buffer {
    this.encryptUpTo(end);
    const at = start % this.memory.length;
    return this.memory.subarray(at, at + end - start);
  }

  copy(start: number, end: number, target: Uint8Array, at: number): void {
    for (let offset = start; offset < end;) {
      const piece = this.stretch(offset, end);
      target.set(piece, at + offset - start);
      offset += piece.length;
    }
  }

  view(start: number, limit: number): Buffer {
    const end = Math.min(limit, start + this.batchLength);
    // The next batch is encrypted while the drive writes this one.
    setImmediate(() => this.encryptAhead(end + this.batchLength));
    return this.stretch(start, end);
  }

  release(length: number): void {
    this.oldestChunk = Math.floor(length / ENCRYPTED_CHUNK);
    const isAll = this.ended && length === this.written;
    this.payload.release(isAll ? this.payload.written : this.oldestChunk * CHUNK);
  }

  /** A chunk that has begun on tape must be finished as it is, and unless it was the last, another must follow it. */
  endSoonAfter(length: number): void {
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
