// Copies with one drive. The checked archive waits in a file, which the drive fills and empties by turns. Each time
// that it is emptied ends a part, so a run that is larger than the spool has several parts on one tape.
import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, statfs, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { SpanTracker } from '../../archive/create/spans';
import { BLOCK } from '../../archive/format/member';
import { errorCode, isSystemError, ReelError } from '../../base/errors';
import { formatSize } from '../../base/units';
import type { SpoolConfig } from '../../config/config';
import { reasonOf } from '../../posix/libc';
import type { RingReader, RingWriter } from '../../threads/ring';
import type { Volume, VolumeSeries, WrittenVolume } from '../../volumes/spanning';
import type { SharedDrive } from './shared-drive';

// To find a safe place to end a part, the writer looks a few records beyond it.
const MARGIN_RECORDS = 3;
const MIN_RECORDS = 8;

function explain(error: unknown, { folder }: SpoolConfig): unknown {
  if (!isSystemError(error)) return error;
  const remedy = 'Set spool_dir to a folder with room, or lower spool_size.';
  return new ReelError('no-spool', `cannot use the spool folder ${folder}: ${reasonOf(error)}. ${remedy}`);
}

export interface SpoolSetup {
  config: SpoolConfig;
  /** The checked archive. */
  from: RingReader;
  /** What the writer reads. */
  to: RingWriter;
  spans: SpanTracker;
  recordSize: number;
  /** The least that a part can hold, where that is a compressed frame. */
  leastPart: number;
  drive: SharedDrive;
  series: VolumeSeries;
}

export class Spool implements VolumeSeries {
  /** Positions in the archive: the end of the last part, and of what is in the file. */
  private sealed = 0;
  private stored = 0;
  /** The files were checked before they were stored, so what the spool gives back is compared with what it took. */
  private storedCrc = 0;
  private sentCrc = 0;
  private isComplete = false;
  private sending: Promise<void> = Promise.resolve();
  private failure: unknown;

  private constructor(
    private readonly setup: SpoolSetup,
    private readonly file: FileHandle,
    private readonly size: number,
  ) {}

  static async create(setup: SpoolSetup): Promise<Spool> {
    const { folder, size } = setup.config;
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      // The catalog may be on the same disk.
      const { bavail, bsize } = await statfs(folder);
      const room = Math.min(size, Math.floor((bavail * bsize) / 2));
      const path = join(folder, `reel-spool-${randomUUID()}`);
      const file = await open(path, 'wx+', 0o600);
      // Without a name it cannot be left behind, or be backed up.
      await unlink(path);
      return new Spool(setup, file, room);
    } catch (error) {
      throw explain(error, setup.config);
    }
  }

  async open(number: number): Promise<Volume> {
    const { drive, series } = this.setup;
    const isHalfFull = this.stored - this.sealed > this.size / 2;
    const hasEnough = this.isComplete || (isHalfFull && this.partLimit() > 0);
    if (!hasEnough) {
      drive.stopWriting();
      await this.fill();
      await drive.startWriting();
      this.sendOn();
    }
    if (this.isComplete) return series.open(number);
    const limit = this.partLimit();
    if (limit === 0) {
      const remedy = 'Raise spool_size, or set spool_dir to a folder with more room.';
      throw new ReelError('no-spool', `a spool of ${formatSize(this.size)} is too small for this copy. ${remedy}`);
    }
    const volume = await series.open(number);
    return { ...volume, limit };
  }

  close(written: WrittenVolume): Promise<void> {
    this.sealed = written.streamEnd;
    return this.setup.series.close(written);
  }

  /** The longest part that can be written from what is stored; 0 if that is too little to be worth a part. */
  private partLimit(): number {
    const { spans, recordSize, leastPart } = this.setup;
    const margin = MARGIN_RECORDS * recordSize;
    let end = this.stored - margin;
    // A part cannot end within a sparse file's map, so all of the map has to be there, or none be reached.
    const span = spans.after(end);
    if (span && span.body <= end && span.data > end) end = span.body - BLOCK;
    const records = Math.floor((end - this.sealed) / recordSize);
    const isEnough = records >= MIN_RECORDS - MARGIN_RECORDS && records * recordSize >= leastPart;
    return isEnough ? records * recordSize : 0;
  }

  private async fill(): Promise<void> {
    const { from } = this.setup;
    const limit = this.sealed + this.size;
    try {
      while (this.stored < limit && !this.isComplete) {
        const written = await from.waitForAsync(this.stored + 1);
        this.isComplete = written === this.stored;
        if (!this.isComplete) await this.store(from.view(this.stored, Math.min(written, limit)));
      }
    } catch (error) {
      throw explain(error, this.setup.config);
    }
  }

  /** The file is used as a circle. */
  private async store(bytes: Buffer): Promise<void> {
    const at = this.stored % this.size;
    const length = Math.min(bytes.length, this.size - at);
    const { bytesWritten } = await this.file.write(bytes, 0, length, at);
    this.storedCrc = crc32(bytes.subarray(0, bytesWritten), this.storedCrc);
    this.stored += bytesWritten;
    this.setup.from.release(this.stored);
  }

  private sendOn(): void {
    const { stored, storedCrc, isComplete } = this;
    const { to } = this.setup;
    const send = async (): Promise<void> => {
      await this.sendUpTo(stored);
      if (this.sentCrc !== storedCrc) throw this.corruption();
      if (isComplete) to.end();
    };
    this.sending = this.sending.then(send).catch((error: unknown) => {
      this.failure ??= error;
      to.abort();
    });
  }

  private corruption(): ReelError {
    const what = `the spool in ${this.setup.config.folder} did not give back what was stored in it`;
    return new ReelError('no-spool', `${what}. Check that disk, or set spool_dir to another folder.`);
  }

  private async sendUpTo(end: number): Promise<void> {
    const { to } = this.setup;
    while (to.position < end) {
      const room = await to.claimAsync();
      const at = to.position % this.size;
      const length = Math.min(room, end - to.position, this.size - at);
      const { bytesRead } = await this.file.read(to.memory, to.at, length, at);
      if (bytesRead === 0) throw this.corruption();
      this.sentCrc = crc32(to.memory.subarray(to.at, to.at + bytesRead), this.sentCrc);
      to.advance(bytesRead);
      to.publish();
    }
  }

  /** Runs the writer that this is the series of, and then frees the file and the drive. */
  async during(write: () => Promise<void>): Promise<void> {
    try {
      await write();
    } catch (error) {
      // A spool that fails stops the writer's ring, so the writer knows only that it was stopped.
      const isStoppedBySpool = errorCode(error) === 'ring-aborted' && this.failure !== undefined;
      throw isStoppedBySpool ? explain(this.failure, this.setup.config) : error;
    } finally {
      this.setup.to.abort();
      this.setup.drive.stopWriting();
      await this.sending;
      await this.file.close();
    }
  }
}
