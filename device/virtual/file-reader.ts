// Reads the records of one file of a virtual tape. Each read from the disk is handed to another thread and back,
// which costs more than copying a record does. So records that are about to be asked for are fetched together.
import { closeSync, openSync } from 'node:fs';
import { readFd } from '../descriptor';

// Small enough to stay in the processor's cache until its records are taken.
const BATCH = 2 * 2 ** 20;

export class FileReader {
  private readonly fd: number;
  private memory: Buffer | undefined;
  /** The last batch, and its offset in the file. */
  private batch: Buffer = Buffer.alloc(0);
  private batchOffset = 0;

  constructor(path: string) {
    this.fd = openSync(path, 'r');
  }

  /** Fills `record` from `offset`, as far as the file goes. `following` is how many records will be read next. */
  async read(record: Uint8Array, offset: number, following: number): Promise<number> {
    if (!this.holds(offset, record.length)) await this.fetch(offset, record.length, following);
    if (!this.holds(offset, record.length)) return readFd(this.fd, record, offset);
    const start = offset - this.batchOffset;
    record.set(this.batch.subarray(start, start + record.length));
    return record.length;
  }

  private holds(offset: number, length: number): boolean {
    return offset >= this.batchOffset && offset + length <= this.batchOffset + this.batch.length;
  }

  private async fetch(offset: number, recordSize: number, following: number): Promise<void> {
    const records = Math.min(following + 1, Math.floor(BATCH / recordSize));
    if (records < 2) return;
    this.memory ??= Buffer.allocUnsafeSlow(BATCH);
    const room = this.memory.subarray(0, records * recordSize);
    // The record is then read by itself, which reports the failure only if it lies in that record.
    const length = await readFd(this.fd, room, offset).catch(() => 0);
    this.batch = room.subarray(0, length);
    this.batchOffset = offset;
  }

  close(): void {
    closeSync(this.fd);
  }
}
