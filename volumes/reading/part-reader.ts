// Reads stretches of one part, record by record, going on past records that cannot be read.
import { crc32 } from 'node:zlib';
import type { Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { errorCode } from '../../base/errors';
import { describePart, PART_NAME_LENGTH, parsePartName } from '../format/part-label';
import { isMediumError, type TapeCursor } from '../tape/cursor';

/** Why a stretch of archive could not be had. An `absent` tape may well be sound. */
export interface Loss {
  cause: 'damaged' | 'absent';
  /** The member is in place with sound headers, and only its content is wrong. */
  isContentOnly?: boolean;
  why: string;
}

/** Takes a run's archive stream, in order. */
export interface StreamSink {
  data(bytes: Buffer): Promise<void>;
  gap(length: number, loss: Loss): Promise<void>;
}

export interface PartOnTape {
  run: Run;
  /** What the part's label, seal and index call its copy. */
  copyUuid: string;
  part: TapeFile;
  tape: Tape;
}

// Reading a few records is quicker than stopping the tape to space over them.
const READ_THROUGH = 3;
// After this many failures in a row the part is given up: each costs a rewind.
const MAX_BAD_RECORDS = 64;

export class PartReader {
  /** What is wrong with the part as a whole or in places, whether or not a file was there. */
  readonly faults = new Set<string>();
  /** Of the bytes from the part's start, for as long as they were read without a break. */
  crc = 0;
  checked = 0;
  /** Of the volume header alone. */
  private headerCrc = 0;
  private readonly record: Buffer;
  private index = -1;
  private length = 0;
  private failures = 0;
  private lost: string | undefined;
  readonly place: string;

  constructor(
    private cursor: TapeCursor,
    private readonly at: PartOnTape,
    private readonly signal: AbortSignal,
  ) {
    this.record = Buffer.allocUnsafeSlow(at.tape.blockSize);
    this.place = `tape ${at.tape.name}, file ${at.part.file}`;
    cursor.knowAddress(at.part.file, at.part.address);
  }

  /** Goes on with the same tape after it has been out of the drive. */
  continueWith(cursor: TapeCursor): void {
    this.cursor = cursor;
    cursor.knowAddress(this.at.part.file, this.at.part.address);
  }

  /** Refuses a part that says it is another. One whose label is damaged is left to the files' checksums. */
  async checkLabel(): Promise<void> {
    const { run, part, tape } = this.at;
    const records: Buffer[] = [];
    while (records.length * tape.blockSize < PART_NAME_LENGTH && (await this.fetch(records.length, 0))) {
      records.push(Buffer.from(this.record.subarray(0, this.length)));
    }
    const name = parsePartName(Buffer.concat(records));
    if (!name) this.faults.add(`${this.place}: the part's label is damaged`);
    else if (name.runUuid !== run.uuid || name.part !== part.number) {
      const wanted = describePart({ runId: run.id, job: run.job, part: part.number });
      this.giveUp(
        `${this.place} holds ${name.runUuid === run.uuid ? '' : 'another run: '}${describePart(name)}, not ${wanted}`,
      );
    } else if (name.copyUuid !== this.at.copyUuid) {
      this.giveUp(`${this.place} holds ${describePart(name)}, but of another copy`);
    }
  }

  private giveUp(why: string): void {
    this.lost = why;
    this.faults.add(why);
  }

  /** Makes record `index` the current one; false if it cannot be read. */
  private async fetch(index: number, following: number): Promise<boolean> {
    if (this.lost) return false;
    if (index === this.index) return this.length > 0;
    this.signal.throwIfAborted();
    const { part, tape } = this.at;
    this.index = index;
    this.length = 0;
    try {
      this.length = await this.cursor.read(part.file, index, this.record, following);
    } catch (error) {
      if (!isMediumError(error) && errorCode(error) !== 'record-too-large') throw error;
      this.faults.add(`${this.place}: record ${index} cannot be read`);
      this.failures++;
      if (this.failures === MAX_BAD_RECORDS) this.giveUp(`${this.place} cannot be read from record ${index} on`);
      return false;
    }
    this.failures = 0;
    if (this.length === 0) this.giveUp(`${this.place} ends early, at record ${index}`);
    else if (index * tape.blockSize === this.checked) {
      this.crc = crc32(this.record.subarray(0, this.length), this.crc);
      const headerBytes = Math.min(this.length, part.leadInLength - this.checked);
      if (headerBytes > 0) this.headerCrc = crc32(this.record.subarray(0, headerBytes), this.headerCrc);
      this.checked += this.length;
    }
    return this.length > 0;
  }

  /** `start` and `end` are positions in the run's archive, within this part. */
  async read(start: number, end: number, sink: StreamSink): Promise<void> {
    const { part, tape } = this.at;
    const size = tape.blockSize;
    const stop = part.leadInLength + end - part.streamStart;
    const lastIndex = Math.ceil(stop / size) - 1;
    for (let at = part.leadInLength + start - part.streamStart; at < stop;) {
      if (this.lost) return sink.gap(stop - at, { cause: 'damaged', why: this.lost });
      const index = Math.floor(at / size);
      while (this.index < index - 1 && index - this.index <= READ_THROUGH + 1 && !this.lost) {
        await this.fetch(this.index + 1, lastIndex - this.index - 1);
      }
      const to = Math.min(stop - index * size, size);
      await this.fetch(index, lastIndex - index);
      const from = at % size;
      const had = this.index === index ? Math.max(from, Math.min(to, this.length)) : from;
      if (had > from) await sink.data(this.record.subarray(from, had));
      if (had < to) await sink.gap(to - had, { cause: 'damaged', why: this.lost ?? `record ${index} cannot be read` });
      at = index * size + to;
    }
  }

  /** Reads whatever of the part has not passed yet, and compares it all with its checksum. Returns the fault if only that differs. */
  async checkWhole(): Promise<string | undefined> {
    const { part, tape } = this.at;
    const records = Math.ceil(part.length / tape.blockSize);
    for (let index = Math.ceil(this.checked / tape.blockSize); index < records && this.faults.size === 0; index++) {
      await this.fetch(index, records - index - 1);
    }
    if (this.faults.size > 0 || (this.crc === part.crc && this.checked === part.length)) return undefined;
    const mismatch = `${this.place}: the part does not match its checksum`;
    if (this.checked === part.length && this.headerCrc === part.leadInCrc) return mismatch;
    this.faults.add(mismatch);
    return undefined;
  }
}
