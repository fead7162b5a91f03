import type { Drive } from '../../device/drive';
import { errorCode } from '../../posix/errors';

// Tried in turn; some adapters refuse to be asked for more than 1 MiB.
const READ_BUFFERS = [2 ** 20, 2 ** 24 - 512];

export const isMediumError = (error: unknown): boolean => errorCode(error) === 'medium-error';

/**
 * An open tape and the head's position, kept by counting files and records: drives and rmt offer nothing
 * else that is reliable. After any error the position is unknown, and the next move starts with a rewind.
 */
export class TapeCursor {
  /** Bytes read so far. */
  bytesRead = 0;
  private file = -1;
  private record = 0;
  private scratch: Buffer | undefined;

  constructor(readonly drive: Drive) {}

  /** Call after moving or writing through `drive` directly. */
  assume(file: number): void {
    this.file = file;
    this.record = 0;
  }

  async goTo(file: number, record = 0): Promise<void> {
    let { file: fromFile, record: fromRecord } = this;
    this.file = -1;
    // Spacing back over filemarks is left alone: emulated drives disagree on where it stops.
    if (fromFile < 0 || file < fromFile || (file + record === 0 && fromRecord > 0)) {
      await this.drive.control('rewind');
      fromFile = fromRecord = 0;
    }
    if (file > fromFile) {
      await this.drive.control('forward-files', file - fromFile);
      fromRecord = 0;
    }
    if (record > fromRecord) await this.drive.control('forward-records', record - fromRecord);
    if (record < fromRecord) await this.drive.control('back-records', fromRecord - record);
    this.file = file;
    this.record = record;
  }

  /** Reads a record, and returns its length: 0 for a filemark. */
  async read(file: number, record: number, into: Buffer, following = 0): Promise<number> {
    if (file !== this.file || record !== this.record) await this.goTo(file, record);
    this.file = -1;
    const length = await this.drive.read(into, following);
    this.bytesRead += length;
    this.file = length > 0 ? file : file + 1;
    this.record = length > 0 ? record + 1 : 0;
    return length;
  }

  /** A record of any size, valid until the next call. */
  async readAny(file: number, record: number, following = 0): Promise<Buffer> {
    for (;;) {
      const into = (this.scratch ??= Buffer.allocUnsafeSlow(READ_BUFFERS[0] ?? 0));
      try {
        return into.subarray(0, await this.read(file, record, into, following));
      } catch (error) {
        const larger = READ_BUFFERS.find((size) => size > into.length);
        if (errorCode(error) !== 'record-too-large' || !larger) throw error;
        this.scratch = Buffer.allocUnsafeSlow(larger);
      }
    }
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
      if (!isMediumError(error)) throw error;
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

  async hasFilemark(file: number): Promise<boolean> {
    try {
      await this.goTo(file + 1);
      return true;
    } catch (error) {
      if (!isMediumError(error)) throw error;
      return false;
    }
  }
}
