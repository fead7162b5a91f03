import type { Drive, TapeOperation } from '../../device/drive';
import { isReset } from '../../device/guarded-tape';
import { operateInSteps } from '../../device/operations';
import { errorCode } from '../../base/errors';
import { ReadBuffer } from './read-buffer';
import { seekToFile } from './seek';

export const isMediumError = (error: unknown): boolean => errorCode(error) === 'medium-error';

/**
 * An open tape and the head's position, kept by counting files and records, which works on every drive
 * and rmt server. After any error the position is unknown, and the next move starts with a rewind.
 */
export class TapeCursor {
  /** Bytes read so far. */
  bytesRead = 0;
  private file = -1;
  private record = 0;
  private readonly buffer = new ReadBuffer();
  private readonly addresses = new Map<number, number>();

  constructor(readonly drive: Drive) {}

  /** Call after moving or writing through `drive` directly. */
  assume(file: number): void {
    this.file = file;
    this.record = 0;
  }

  /** Offers a file's block address as a quicker way to it. It is checked on arrival, so it may be wrong. */
  knowAddress(file: number, address: number | undefined): void {
    if (address !== undefined) this.addresses.set(file, address);
  }

  /** A reset rewinds the tape and harms nothing that is on it, so a move or a read is simply done again. */
  private async despiteReset<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!isReset(error)) throw error;
      await this.drive.control('rewind');
      this.assume(0);
      return work();
    }
  }

  goTo(file: number, record = 0): Promise<void> {
    return this.despiteReset(() => this.move(file, record));
  }

  private space(operation: TapeOperation, count: number): Promise<void> {
    return operateInSteps((step, times) => this.drive.control(step, times), operation, count);
  }

  private async move(file: number, record: number): Promise<void> {
    let { file: fromFile, record: fromRecord } = this;
    this.file = -1;
    const address = file === fromFile ? undefined : this.addresses.get(file);
    if (address !== undefined) {
      const outcome = await seekToFile(this.drive, { file, address });
      if (outcome === 'arrived') {
        fromFile = file;
        fromRecord = 0;
      } else {
        this.addresses.delete(file);
      }
      if (outcome === 'lost') fromFile = -1;
    }
    // Spacing back over filemarks is left alone: emulated drives disagree on where it stops.
    const isBackToStart = file === 0 && record === 0 && fromRecord > 0;
    if (fromFile < 0 || file < fromFile || isBackToStart) {
      await this.drive.control('rewind');
      fromFile = 0;
      fromRecord = 0;
    }
    if (file > fromFile) {
      await this.space('forward-files', file - fromFile);
      fromRecord = 0;
    }
    if (record > fromRecord) await this.space('forward-records', record - fromRecord);
    if (record < fromRecord) await this.space('back-records', fromRecord - record);
    this.file = file;
    this.record = record;
  }

  /** Reads a record, and returns its length: 0 for a filemark. */
  read(file: number, record: number, into: Buffer, following = 0): Promise<number> {
    return this.despiteReset(async () => {
      if (file !== this.file || record !== this.record) await this.move(file, record);
      this.file = -1;
      const length = await this.drive.read(into, following);
      this.bytesRead += length;
      this.file = length > 0 ? file : file + 1;
      this.record = length > 0 ? record + 1 : 0;
      return length;
    });
  }

  /** A record of any size that the adapter carries, valid until the next call. */
  async readAny(file: number, record: number, following = 0): Promise<Buffer> {
    for (;;) {
      const into = this.buffer.bytes;
      try {
        const length = await this.read(file, record, into, following);
        return into.subarray(0, length);
      } catch (error) {
        this.buffer.resizeAfter(error, this.drive.name);
      }
    }
  }

  /**
   * tgt's emulated drive answers a read past the data with a whole buffer of stale memory. That of a large
   * buffer is zeros; a small one may hold anything.
   */
  private async isStaleMemory(file: number, first: Buffer | undefined): Promise<boolean> {
    if (!this.buffer.isReduced || first?.length !== this.buffer.bytes.length) return false;
    if (file > 0) return (await this.drive.status()).atEndOfData;
    this.assume(-1);
    return !(await this.canReach(0, 1));
  }

  /**
   * At least `length` bytes from the start of a file, or all of a shorter one. Says `nothing` when the
   * data ends before the file, and `unreadable` when something is there that cannot be read.
   */
  async readStart(file: number, length: number): Promise<Buffer | 'nothing' | 'unreadable'> {
    const records: Buffer[] = [];
    let failed: 'to-arrive' | 'to-read' | undefined = 'to-arrive';
    try {
      await this.goTo(file);
      failed = 'to-read';
      for (let total = 0; total < length;) {
        const record = await this.readAny(file, records.length);
        failed = undefined;
        if (record.length === 0) break;
        records.push(Buffer.from(record));
        total += record.length;
      }
    } catch (error) {
      if (errorCode(error) === 'record-too-large') return 'unreadable';
      if (!isMediumError(error)) throw error;
    }
    if (await this.isStaleMemory(file, records[0])) {
      this.assume(-1);
      return 'nothing';
    }
    // Drives end their data with an error, an empty read, or a record of zeros.
    const start = Buffer.concat(records);
    if (start.some((byte) => byte !== 0)) return start;
    if ((await this.drive.status()).atEndOfData) {
      // A read at the end of data does not move the tape; but if it gave a record, the driver has miscounted.
      this.assume(failed === 'to-arrive' || start.length > 0 ? -1 : file);
      return 'nothing';
    }
    // A blank tape and a bad first record read alike; only spacing tells them apart.
    this.assume(-1);
    if (await this.hasFilemark(file)) return failed ? 'unreadable' : start;
    return failed === 'to-read' && !(await this.drive.status()).atEndOfData ? 'unreadable' : 'nothing';
  }

  hasFilemark(file: number): Promise<boolean> {
    return this.canReach(file + 1, 0);
  }

  private async canReach(file: number, record: number): Promise<boolean> {
    try {
      await this.goTo(file, record);
      return true;
    } catch (error) {
      if (!isMediumError(error)) throw error;
      return false;
    }
  }
}
