// Checksums members on a thread of their own, straight from the ring, while the walk goes on.
// Tasks and results pass through a circular table in shared memory, in stream order.
import { createHash, hash } from 'node:crypto';
import type { Placement } from '../archive/format/member';
import type { MemberLocation } from '../catalog/entries';
import type { DirectoryRecords } from '../catalog/runs';
import type { RingReader, RingWriter } from '../threads/ring';
import { putBytes } from '../base/bytes';
import { continueCrc } from '../posix/crc';
import { required } from '../base/errors';

// More than a batch of catalog entries, so that the walk waits only once per batch.
const SLOTS = 8192;
const RESULT_SIZE = 32;
// If checksums are the limit, running further ahead of them fills the buffer with data that cannot leave it.
const LEAD = 8 * 2 ** 20;
const SUBMITTED = 0;
const DONE = 1;

export const SHA256_OF_NOTHING = hash('sha256', '', 'binary');

export function createDigestTable(): SharedArrayBuffer {
  return new SharedArrayBuffer(8 + SLOTS * (3 * 8 + 4 + RESULT_SIZE));
}

class DigestTable {
  /** These count modulo 2^32. */
  protected readonly counters: Int32Array;
  protected readonly bounds: Float64Array;
  protected readonly crcs: Uint32Array;
  protected readonly digests: Buffer;

  constructor(memory: SharedArrayBuffer) {
    this.counters = new Int32Array(memory, 0, 2);
    this.bounds = new Float64Array(memory, 8, 3 * SLOTS);
    this.crcs = new Uint32Array(memory, 8 + SLOTS * 24, SLOTS);
    this.digests = Buffer.from(memory, 8 + SLOTS * 28);
  }
}

/** The walk's end of the table. */
export class DigestQueue extends DigestTable {
  private readonly pending: MemberLocation[] = [];
  private submitted = 0;

  constructor(
    memory: SharedArrayBuffer,
    private readonly ring: RingWriter,
  ) {
    super(memory);
  }

  /** Call before any of the member's bytes are written. Its checksums are filled in by `settle`. */
  submit({ start, body, end }: Placement): MemberLocation {
    if (this.pending.length === SLOTS) this.settle();
    const at = 3 * (this.submitted & (SLOTS - 1));
    this.bounds[at] = start;
    this.bounds[at + 1] = body;
    this.bounds[at + 2] = end;
    this.submitted = (this.submitted + 1) | 0;
    Atomics.store(this.counters, SUBMITTED, this.submitted);
    const location = { offset: start, headerLength: body - start, bodyLength: end - body, headerCrc: 0, sha256: '' };
    this.pending.push(location);
    return location;
  }

  /** Fills in the checksums of all the members that have been written whole. */
  settle(): void {
    const last = this.pending.at(-1);
    if (!last) return;
    const isUnfinished = last.offset + last.headerLength + last.bodyLength > this.ring.position;
    const left = isUnfinished ? 1 : 0;
    this.ring.publish();
    for (;;) {
      const done = Atomics.load(this.counters, DONE);
      if (((this.submitted - done) | 0) <= left) break;
      Atomics.wait(this.counters, DONE, done, 100);
      this.ring.throwIfAborted();
    }
    const first = this.submitted - this.pending.length;
    const digests = this.digests.toString('latin1');
    const finished = this.pending.splice(0, this.pending.length - left);
    finished.forEach((location, index) => {
      const slot = (first + index) & (SLOTS - 1);
      location.headerCrc = required(this.crcs[slot], "a header's checksum");
      location.sha256 = digests.slice(slot * RESULT_SIZE, (slot + 1) * RESULT_SIZE);
    });
  }
}

/** The checksum thread's end of the table. */
export class Digester extends DigestTable {
  private written = 0;
  private readonly directories: DirectoryRecords = { length: 0, crc: 0 };
  private hasMetFile = false;

  constructor(
    memory: SharedArrayBuffer,
    private readonly ring: RingReader,
  ) {
    super(memory);
  }

  /** Returns when the stream ends, with the checksum of what came before the first file. */
  run(): DirectoryRecords {
    const { ring } = this;
    ring.keepWithin(LEAD);
    for (let done = 0; ;) {
      // Tasks are submitted before their bytes, so with none waiting, nothing written so far is needed.
      const { ended, written } = ring;
      if (Atomics.load(this.counters, SUBMITTED) !== done) {
        this.digest(done & (SLOTS - 1));
        done = (done + 1) | 0;
        Atomics.store(this.counters, DONE, done);
        continue;
      }
      Atomics.notify(this.counters, DONE);
      this.sumDirectories(written);
      if (ended) return this.directories;
      ring.release(written);
      ring.waitFor(written + 1);
    }
  }

  private sumDirectories(end: number): void {
    const { directories } = this;
    while (!this.hasMetFile && directories.length < end) {
      const piece = this.piece(directories.length, end);
      directories.crc = continueCrc(piece, directories.crc);
      directories.length += piece.length;
    }
  }

  /** The bytes from `start`, as far towards `end` as lie in one piece. */
  private piece(start: number, end: number): Buffer {
    if (start >= this.written) {
      this.ring.release(start);
      this.written = this.ring.waitFor(start + 1);
    }
    const piece = this.ring.view(start, Math.min(end, this.written));
    if (piece.length === 0) throw new Error('the stream ended inside a member');
    return piece;
  }

  private digest(slot: number): void {
    const start = required(this.bounds[3 * slot], "a member's start");
    const body = required(this.bounds[3 * slot + 1], "a member's body");
    const end = required(this.bounds[3 * slot + 2], "a member's end");
    this.sumDirectories(start);
    this.hasMetFile = true;
    let crc = 0;
    for (let at = start; at < body;) {
      const piece = this.piece(at, body);
      crc = continueCrc(piece, crc);
      at += piece.length;
    }
    this.crcs[slot] = crc;
    putBytes(this.digests, slot * RESULT_SIZE, this.sha256(body, end));
  }

  private sha256(start: number, end: number): string {
    if (start === end) return SHA256_OF_NOTHING;
    const first = this.piece(start, end);
    // Most files lie in one piece, and the one-shot call is much the cheaper.
    if (first.length === end - start) return hash('sha256', first, 'binary');
    const digest = createHash('sha256').update(first);
    for (let at = start + first.length; at < end;) {
      this.ring.release(at);
      const piece = this.piece(at, end);
      digest.update(piece);
      at += piece.length;
    }
    return digest.digest('binary');
  }
}
