// Moves the stream from the ring onto one volume, in whole records, until it ends or the volume does.
import type { Drive } from '../device/drive';
import type { RingReader } from '../threads/ring';
import { continueCrc } from '../posix/crc';

export interface FlowStats {
  /** Bytes accepted by drives, volume headers and padding included. */
  bytes: number;
  /** How often the buffer ran dry after writing had begun. */
  underruns: number;
  /** The time spent on volumes, as against between them. */
  writingMs: number;
  sourceWaitMs: number;
  driveWaitMs: number;
}

/** A ring, or a stage of codec/ that acts as one. */
export type PumpSource = Pick<
  RingReader,
  'ended' | 'written' | 'capacity' | 'keepWithin' | 'waitForAsync' | 'view' | 'copy' | 'release' | 'throwIfAborted'
>;

export interface PumpSetup {
  ring: PumpSource;
  drive: Drive;
  recordSize: number;
  header: Buffer;
  streamStart: number;
  checksum: boolean;
  /** The last record is left short, and not filled up with zeros. */
  isUnpadded?: boolean;
  /** Bytes a second. Fed at this rate the drive slows its tape down but does not stop it. */
  slowestRate?: number;
  stats: FlowStats;
  /** Called with the stream position each time the drive has taken more. */
  onAccepted: (position: number) => void;
}

interface PendingWrite {
  data: Buffer;
  accepted: Promise<number>;
  /** The volume's checksum if all of `data` is accepted. */
  checksum: Checksum;
}

export interface Checksum {
  /** CRC-32 of all the volume's bytes. */
  crc: number;
  /** The same without its last record, so that this record alone can be checked by reading it back. */
  crcBeforeLast: number;
}

// A moving tape is started only with this much of the buffer filled, so that it runs long before it stops.
const HIGH_WATER = 0.75;
// With less than this left, the drive is fed at its slowest rate, so that the buffer lasts through a slow stretch.
const LOW_WATER = 0.7;
const SAFETY_MARGIN = 1.1;
const TIMER_SLACK_MS = 50;
// With less than this, waking up costs more than writing.
const DISK_BATCH = 2 ** 20;
const DISK_LEAD = 8 * 2 ** 20;

export class VolumePump {
  /** Bytes on the volume. */
  length = 0;
  checksum: Checksum = { crc: 0, crcBeforeLast: 0 };
  /** The whole stream is on this volume or earlier ones. */
  complete = false;
  metEndOfMedium = false;

  private issued = 0;
  private pending: PendingWrite[] = [];
  private readonly spareRecords: Buffer[] = [];
  private started = false;
  private nextWriteAt = 0;

  constructor(private readonly setup: PumpSetup) {
    const { ring, drive, recordSize } = setup;
    ring.keepWithin(drive.streams ? Infinity : Math.max(DISK_LEAD, 8 * recordSize, 2 * drive.writeWindow));
  }

  /** The stream position that follows the volume's first `length` bytes. */
  positionAt(length: number): number {
    return this.setup.streamStart + Math.max(0, length - this.setup.header.length);
  }

  lengthAt(position: number): number {
    return this.setup.header.length + position - this.setup.streamStart;
  }

  /** Writes until the volume is `limit` bytes long or the stream is complete; false means end of medium. */
  async writeUpTo(limit: number): Promise<boolean> {
    const { drive, ring, recordSize } = this.setup;
    try {
      while (this.issued < limit && !this.allIssued()) {
        const wanted = Math.min(limit, this.issued + recordSize);
        if (!ring.ended && this.lengthAt(ring.written) < wanted) {
          if (this.pending.length === 0) await this.refill(limit);
          else if (!(await this.awaitOldestWrite())) return false;
          continue;
        }
        if (!this.started) await this.refill(limit);
        const records = this.nextRecords(limit);
        if (this.setup.slowestRate) await this.pace(records.length, this.setup.slowestRate);
        this.issue(records);
        while (this.issued - this.length > drive.writeWindow) {
          if (!(await this.awaitOldestWrite())) return false;
        }
      }
      while (this.pending.length > 0) {
        if (!(await this.awaitOldestWrite())) return false;
      }
      return true;
    } finally {
      this.complete = ring.ended && this.length >= this.lengthAt(ring.written);
    }
  }

  private allIssued(): boolean {
    const { ring } = this.setup;
    return ring.ended && this.issued >= this.lengthAt(ring.written);
  }

  private async refill(limit: number): Promise<void> {
    const { ring, drive, recordSize, stats } = this.setup;
    const batch = drive.streams ? ring.capacity * HIGH_WATER : Math.min(DISK_BATCH, ring.capacity / 2);
    const from = this.positionAt(this.issued);
    const began = performance.now();
    await ring.waitForAsync(Math.min(from + Math.max(recordSize, batch), this.positionAt(limit)));
    stats.sourceWaitMs += performance.now() - began;
    if (this.started && drive.streams && !this.allIssued()) stats.underruns++;
    this.started = true;
  }

  private async pace(length: number, slowestRate: number): Promise<void> {
    const { ring, stats } = this.setup;
    const now = performance.now();
    const isLow = !ring.ended && ring.written - this.positionAt(this.issued) < ring.capacity * LOW_WATER;
    const wait = isLow ? this.nextWriteAt - now : 0;
    // Timers fire late, and that much is made up for.
    const startsAt = isLow ? Math.max(this.nextWriteAt, now - TIMER_SLACK_MS) : now;
    this.nextWriteAt = startsAt + (1000 * length) / (slowestRate * SAFETY_MARGIN);
    if (wait < 1) return;
    await new Promise((resolve) => setTimeout(resolve, wait));
    stats.sourceWaitMs += performance.now() - now;
  }

  /** Whole records straight from the ring where they lie in one piece; otherwise one record, put together. */
  private nextRecords(limit: number): Buffer {
    const { ring, header, recordSize } = this.setup;
    const from = this.positionAt(this.issued);
    const to = Math.min(ring.written, this.positionAt(limit));
    if (this.issued >= header.length && to - from >= recordSize) {
      const piece = ring.view(from, to);
      if (piece.length >= recordSize) return piece.subarray(0, piece.length - (piece.length % recordSize));
    }
    const record = (this.spareRecords.pop() ?? Buffer.allocUnsafeSlow(recordSize)).subarray(0, limit - this.issued);
    const headerBytes = this.issued < header.length ? header.copy(record, 0, this.issued) : 0;
    const end = Math.min(to, from + record.length - headerBytes);
    ring.copy(from, end, record, headerBytes);
    const length = headerBytes + end - from;
    return this.setup.isUnpadded ? record.subarray(0, length) : record.fill(0, length);
  }

  private issue(data: Buffer): void {
    const accepted = this.setup.drive.write(data, this.setup.recordSize);
    // A failure is met when its turn comes, or is moot because an earlier write failed first.
    accepted.catch(() => {});
    const checksumBefore = this.pending.at(-1)?.checksum ?? this.checksum;
    this.pending.push({ data, accepted, checksum: this.extend(checksumBefore, data) });
    this.issued += data.length;
  }

  private extend(checksum: Checksum, records: Buffer): Checksum {
    if (!this.setup.checksum || records.length === 0) return checksum;
    const last = records.length - (records.length % this.setup.recordSize || this.setup.recordSize);
    const crcBeforeLast = last > 0 ? continueCrc(records.subarray(0, last), checksum.crc) : checksum.crc;
    return { crc: continueCrc(records.subarray(last), crcBeforeLast), crcBeforeLast };
  }

  /** Waits for the oldest write; false means end of medium, with no write left pending. */
  private async awaitOldestWrite(): Promise<boolean> {
    const { ring, stats, recordSize } = this.setup;
    const oldest = this.pending.shift();
    if (!oldest) return true;
    const began = performance.now();
    const accepted = await oldest.accepted;
    stats.driveWaitMs += performance.now() - began;
    stats.bytes += accepted;
    this.length += accepted;
    const whole = accepted === oldest.data.length;
    this.checksum = whole ? oldest.checksum : this.extend(this.checksum, oldest.data.subarray(0, accepted));
    if (!whole) {
      this.metEndOfMedium = true;
      await Promise.all(this.pending.splice(0).map(({ accepted }) => accepted));
      this.issued = this.length;
    }
    if (!(oldest.data.buffer instanceof SharedArrayBuffer) && oldest.data.length === recordSize) {
      this.spareRecords.push(oldest.data);
    }
    const position = Math.min(this.positionAt(this.length), ring.written);
    ring.release(position);
    this.setup.onAccepted(position);
    ring.throwIfAborted();
    return whole;
  }
}
