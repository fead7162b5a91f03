// Reads stretches of one part, record by record, going on past records that cannot be read.
import { crc32 } from 'node:zlib';
import type { Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { errorCode } from '../../base/errors';
import type { Hole, StoredBytes } from '../codec/stored-bytes';
import { describePart, PART_NAME_LENGTH, parsePartName } from '../format/part-label';
import { continueCrc } from '../../posix/crc';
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

/** Each fault that is found in a part's records starts with this. */
export const placeOfPart = ({ tape, part }: PartOnTape): string => `tape ${tape.name}, file ${part.file}`;

/** Gives `sink` exactly the bytes from `start` up to `end`, or gaps in their place. */
export async function sendBytes(
  bytes: Pick<StoredBytes, 'pieceAt'>,
  start: number,
  end: number,
  sink: StreamSink,
): Promise<void> {
  for (let offset = start; offset < end;) {
    const piece = await bytes.pieceAt(offset, end);
    const pieceEnd = 'why' in piece ? piece.end : offset + piece.length;
    const length = Math.min(end, pieceEnd) - offset;
    if ('why' in piece) await sink.gap(length, { cause: 'damaged', why: piece.why });
    else await sink.data(piece.subarray(0, length));
    offset += length;
  }
}

// Reading a few records is quicker than stopping the tape to space over them.
const READ_THROUGH = 3;
// Decoding needs more records than a file lies in. If they are larger than this, none is read that is not needed.
const READ_THROUGH_ENCODED = 256 * 1024;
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
    this.place = placeOfPart(at);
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
    const wanted = Math.min(PART_NAME_LENGTH, part.length);
    while (records.length * tape.blockSize < wanted && (await this.fetch(records.length, 0))) {
      records.push(Buffer.from(this.record.subarray(0, this.length)));
    }
    const name = parsePartName(Buffer.concat(records));
    if (!name) this.faults.add(`${this.place}: the part's label is damaged`);
    else if (name.runUuid !== run.uuid || name.part !== part.number) {
      const expected = describePart({ runId: run.id, job: run.job, part: part.number });
      this.giveUp(
        `${this.place} holds ${name.runUuid === run.uuid ? '' : 'another run: '}${describePart(name)}, not ${expected}`,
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
      this.crc = continueCrc(this.record.subarray(0, this.length), this.crc);
      const headerBytes = Math.min(this.length, part.leadInLength - this.checked);
      if (headerBytes > 0) this.headerCrc = crc32(this.record.subarray(0, headerBytes), this.headerCrc);
      this.checked += this.length;
    }
    return this.length > 0;
  }

  /** The rest of the record that has this byte of the part. `until` is how far the caller means to read. */
  async pieceAt(offset: number, until: number): Promise<Buffer | Hole> {
    const { part, tape } = this.at;
    const size = tape.blockSize;
    const index = Math.floor(offset / size);
    const lastIndex = Math.max(index, Math.ceil(until / size) - 1);
    const readThrough = part.encoding && size > READ_THROUGH_ENCODED ? 0 : READ_THROUGH;
    while (this.index < index - 1 && index - this.index <= readThrough + 1 && !this.lost) {
      await this.fetch(this.index + 1, lastIndex - this.index - 1);
    }
    await this.fetch(index, lastIndex - index);
    if (this.lost) return { end: Infinity, why: this.lost };
    const from = offset % size;
    if (from < this.length) return this.record.subarray(from, this.length);
    return { end: (index + 1) * size, why: `record ${index} cannot be read` };
  }

  /** For plain tar. `start` and `end` are positions in the run's archive, within this part. */
  async read(start: number, end: number, sink: StreamSink): Promise<void> {
    const { leadInLength, streamStart } = this.at.part;
    await sendBytes(this, leadInLength + start - streamStart, leadInLength + end - streamStart, sink);
  }

  /** Reads whatever of the part has not passed yet, and compares it all with its checksum. Returns the fault if only that differs. */
  async checkWhole(onRead?: (share: number) => void): Promise<string | undefined> {
    const { part, tape } = this.at;
    const records = Math.ceil(part.length / tape.blockSize);
    for (let index = Math.ceil(this.checked / tape.blockSize); index < records && this.faults.size === 0; index++) {
      await this.fetch(index, records - index - 1);
      onRead?.((index + 1) / records);
    }
    if (this.faults.size > 0 || (this.crc === part.crc && this.checked === part.length)) return undefined;
    const mismatch = `${this.place}: the part does not match its checksum`;
    if (this.checked === part.length && this.headerCrc === part.leadInCrc) return mismatch;
    this.faults.add(mismatch);
    return undefined;
  }
}
