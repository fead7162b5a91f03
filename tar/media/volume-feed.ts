// Reads a drive ahead of whoever uses the data, and can put a tape back to where that reader stopped.
import { BLOCK } from '../../archive/format/member';
import type { Drive } from '../../device/drive';

// A tape record larger than the buffer is lost, so the buffer is generous whatever -b says.
const READ_SIZE = 2 ** 20;

/**
 * From just after a filemark, moves back over it and over `records` more. Not every drive stops exactly at the
 * filemark, and a write in the wrong place destroys data, so the stop is measured first.
 */
export async function backFromFilemark(drive: Drive, records: number, record: Buffer): Promise<void> {
  let early = 0;
  await drive.control('back-files', 1);
  while ((await drive.read(record)) > 0) early++;
  await drive.control('back-files', 1);
  if (records > early) await drive.control('back-records', records - early);
  else if (records < early) await drive.control('forward-records', early - records);
}

export class VolumeFeed {
  /** Why reading stopped early. */
  failure: unknown;
  /** The first record, or at least the first block. */
  first: Buffer = Buffer.alloc(0);
  private readonly buffer: Buffer;
  private length = 0;
  private atEnd = false;
  private stopping = false;
  private running: Promise<void> | undefined;

  constructor(
    readonly drive: Drive,
    recordSize: number,
  ) {
    this.buffer = Buffer.allocUnsafeSlow(Math.max(READ_SIZE, recordSize));
  }

  private async read(): Promise<Buffer> {
    const length = await this.drive.read(this.buffer, this.length > 0 ? Infinity : 0);
    this.length += length;
    this.atEnd = length === 0;
    return this.buffer.subarray(0, length);
  }

  /** Reads enough to tell what the archive is: `first`. */
  async begin(): Promise<void> {
    while (this.first.length < BLOCK && !this.atEnd) {
      const data = await this.read();
      this.first = Buffer.concat([this.first, data]);
    }
  }

  /** Passes everything to `deliver`, then calls `done`. A failure to deliver just stops the feed. */
  start(deliver: (data: Buffer) => Promise<void>, done: () => void): void {
    const run = async (): Promise<void> => {
      for (let data = this.first; data.length > 0; data = await this.read()) {
        await deliver(data).catch(() => {
          this.stopping = true;
        });
        if (this.stopping || this.atEnd) return;
      }
    };
    this.running = run()
      .catch((error: unknown) => {
        this.failure = error;
      })
      .finally(done);
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await this.running;
  }

  /** The size of the tape's records. */
  async recordSize(): Promise<number> {
    const fixed = await this.drive.status().then(
      ({ blockSize }) => blockSize,
      // Some rmt servers give no status. The first read then tells, as it does for records of any length.
      () => 0,
    );
    return fixed || this.first.length;
  }

  /** Once stopped, moves a tape back to `offset`, or to the next record boundary after it. */
  async backTo(offset: number, purpose: 'leave' | 'write'): Promise<void> {
    if (this.length === 0) return;
    const size = await this.recordSize();
    const records = Math.ceil(this.length / size) - Math.ceil(offset / size);
    if (this.atEnd && records === 0 && purpose === 'leave') await this.drive.control('back-files', 1);
    else if (this.atEnd) await backFromFilemark(this.drive, records, this.buffer);
    else if (records > 0) await this.drive.control('back-records', records);
  }
}
