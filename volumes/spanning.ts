// Writes one archive stream across as many volumes as it takes, in a form that GNU tar can read back.
//
// This folder puts runs on tapes and gets them back. tape/ loads a tape, writing/ and reading/ move a run's parts,
// and format/ encodes the labels, seals and indexes around them. retention.ts decides when a tape may be reused.
import { crc32 } from 'node:zlib';
import type { SpanTracker } from '../archive/create/spans';
import { continuationAt, safeCutsAround, encodeVolumeHeader } from '../archive/format/volume-header';
import { BLOCK, type TarFormat } from '../archive/format/member';
import type { Cut, Encoding } from '../catalog/tape-files';
import type { Drive } from '../device/drive';
import type { RingReader } from '../threads/ring';
import type { ByteString } from '../base/bytes';
import { type Checksum, type FlowStats, VolumePump } from './volume-pump';

export interface Volume {
  drive: Drive;
  label?: ByteString;
  /** Change volumes after this many bytes, a multiple of the record size. */
  limit?: number;
  /** The lowest rate at which the tape keeps moving, where that is known. */
  slowestRate?: number;
  /** Goes into the continuation header. */
  previousCrc?: number;
}

export interface WrittenVolume {
  /** Counting from 1. */
  number: number;
  /** The part of the stream it holds. When that is nothing, the same number is opened again. */
  streamStart: number;
  streamEnd: number;
  /** The length and CRC-32 of the volume header. Seals on tape use these names. */
  leadInLength: number;
  leadInCrc: number;
  length: number;
  /** Zeros unless asked for. */
  checksum: Checksum;
  last: boolean;
  /** False if the stream's end or the volume's limit came first. */
  metEndOfMedium: boolean;
  /** Absent for plain tar. */
  encoding?: Encoding;
  /** What `findCut` gave for its end. */
  cut?: Cut;
}

export interface VolumeSeries {
  open(number: number): Promise<Volume>;
  close(written: WrittenVolume): Promise<void>;
}

export type MemberSpans = Pick<SpanTracker, 'after' | 'forget'>;

export interface SpanningOptions {
  ring: RingReader;
  /** Absent when the series can have only one volume. */
  spans?: MemberSpans;
  format: TarFormat;
  recordSize: number;
  checksum: boolean;
  series: VolumeSeries;
  /** For a stream that continues earlier volumes. */
  firstVolume?: number;
  /** Asked while the ring still has what follows a position at which a volume may end. */
  findCut?: (position: number) => Promise<Cut | undefined>;
  /** `bufferFill` is from 0 to 1. */
  onProgress?: (position: number, bufferFill: number) => void;
}

/** Only end of medium, or a volume's limit, changes the volume; any other error ends the archive. */
export class SpanningWriter {
  readonly stats: FlowStats = { bytes: 0, underruns: 0, writingMs: 0, sourceWaitMs: 0, driveWaitMs: 0 };

  constructor(private readonly options: SpanningOptions) {}

  async write(): Promise<void> {
    const { ring, series, findCut, firstVolume = 1 } = this.options;
    for (let number = firstVolume, streamStart = 0; ;) {
      const volume = await series.open(number);
      const header = await this.volumeHeader(number, volume, streamStart);
      const began = performance.now();
      const pump = await this.fill(volume, header, streamStart);
      this.stats.writingMs += performance.now() - began;
      const streamEnd = Math.min(pump.positionAt(pump.length), ring.written);
      const { length, checksum, complete: last, metEndOfMedium } = pump;
      const leadInLength = header.length;
      const leadInCrc = crc32(header);
      await series.close({
        number,
        streamStart,
        streamEnd,
        leadInLength,
        leadInCrc,
        length,
        checksum,
        last,
        metEndOfMedium,
        cut: streamEnd > streamStart ? await findCut?.(streamEnd) : undefined,
      });
      if (last) return;
      if (streamEnd > streamStart) number++;
      streamStart = streamEnd;
    }
  }

  private async volumeHeader(number: number, { label, previousCrc }: Volume, start: number): Promise<Buffer> {
    const { ring, spans, format } = this.options;
    if (number === 1) return encodeVolumeHeader({ format, volume: number, label });
    const nextBlock = Buffer.alloc(BLOCK);
    const available = await ring.waitForAsync(start + BLOCK);
    ring.copy(start, Math.min(start + BLOCK, available), nextBlock, 0);
    return encodeVolumeHeader({
      format,
      volume: number,
      label,
      nextBlock,
      previousCrc,
      continued: continuationAt(spans?.after(start), start),
    });
  }

  private async fill({ drive, limit, slowestRate }: Volume, header: Buffer, streamStart: number): Promise<VolumePump> {
    const { ring, spans, recordSize, checksum, onProgress } = this.options;
    const onAccepted = (position: number): void => {
      spans?.forget(position);
      onProgress?.(position, (ring.written - position) / ring.capacity);
    };
    const pump = new VolumePump({
      ring,
      drive,
      recordSize,
      header,
      streamStart,
      checksum,
      slowestRate,
      stats: this.stats,
      onAccepted,
    });
    // GNU tar cannot continue from every position. This gives nothing where it can, and else the nearest safe ones.
    const safeCutsNear = async (length: number): Promise<ReturnType<typeof safeCutsAround>> => {
      const cut = pump.positionAt(length);
      await ring.waitForAsync(cut + 1);
      return cut > streamStart ? safeCutsAround(spans?.after(cut), cut) : undefined;
    };

    if (await pump.writeUpTo(limit === undefined ? Infinity : limit - recordSize)) {
      if (pump.complete || limit === undefined) return pump;
      // A known limit is met early if that is still possible and leaves the volume with something; otherwise late.
      const safeCuts = await safeCutsNear(limit);
      const canStopEarly = safeCuts && safeCuts.before > streamStart && pump.lengthAt(safeCuts.before) >= pump.length;
      let end = limit;
      if (safeCuts) end = pump.lengthAt(canStopEarly ? safeCuts.before : safeCuts.after);
      if (await pump.writeUpTo(end)) return pump;
    }
    const safeCuts = pump.complete ? undefined : await safeCutsNear(pump.length);
    if (!safeCuts) return pump;
    const needed = pump.lengthAt(safeCuts.after);
    const inRecords = Math.ceil(needed / recordSize) * recordSize;
    // Looking further ahead than the ring holds would wait for ever.
    const isInSight = inRecords - pump.length <= ring.capacity / 2;
    const end = isInSight && !(await safeCutsNear(inRecords)) ? inRecords : needed;
    // After its early warning a drive lets every other record through. If it takes none, tar can still extract.
    for (let refusals = 0; refusals < 2 && pump.length < end && !pump.complete;) {
      const wasAccepted = await pump.writeUpTo(Math.min(end, pump.length + recordSize));
      refusals = wasAccepted ? 0 : refusals + 1;
    }
    return pump;
  }
}
