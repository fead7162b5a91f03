// Writes one archive stream across as many volumes as it takes, in a form that GNU tar can read back.
import { crc32 } from 'node:zlib';
import type { SpanTracker } from '../archive/create/spans';
import { continuationAt, safeCutsAround, encodeVolumeHeader } from '../archive/format/volume-header';
import { BLOCK, type TarFormat } from '../archive/format/member';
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
  leadInLength: number;
  leadInCrc: number;
  length: number;
  /** Zeros unless asked for. */
  checksum: Checksum;
  last: boolean;
}

export interface VolumeSeries {
  open(number: number): Promise<Volume>;
  close(written: WrittenVolume): Promise<void>;
}

export interface SpanningOptions {
  ring: RingReader;
  /** Absent when the series can have only one volume. */
  spans?: SpanTracker;
  format: TarFormat;
  recordSize: number;
  checksum: boolean;
  series: VolumeSeries;
  onProgress?: (position: number) => void;
}

/** Only end of medium, or a volume's limit, changes the volume; any other error ends the archive. */
export class SpanningWriter {
  readonly stats: FlowStats = { bytes: 0, underruns: 0, writingMs: 0, sourceWaitMs: 0, driveWaitMs: 0 };

  constructor(private readonly options: SpanningOptions) {}

  async write(): Promise<void> {
    const { ring, series } = this.options;
    for (let number = 1, streamStart = 0; ;) {
      const volume = await series.open(number);
      const leadIn = await this.leadIn(number, volume, streamStart);
      const began = performance.now();
      const pump = await this.fill(volume, leadIn, streamStart);
      this.stats.writingMs += performance.now() - began;
      const streamEnd = Math.min(pump.positionAt(pump.length), ring.written);
      const { length, checksum, complete: last } = pump;
      const leadInFacts = { leadInLength: leadIn.length, leadInCrc: crc32(leadIn) };
      await series.close({ number, streamStart, streamEnd, ...leadInFacts, length, checksum, last });
      if (last) return;
      if (streamEnd > streamStart) number++;
      streamStart = streamEnd;
    }
  }

  private async leadIn(number: number, { label, previousCrc }: Volume, start: number): Promise<Buffer> {
    const { ring, spans, format } = this.options;
    if (number === 1) return encodeVolumeHeader({ format, volume: number, label });
    const nextBlock = Buffer.alloc(BLOCK);
    ring.copy(start, Math.min(start + BLOCK, await ring.waitForAsync(start + BLOCK)), nextBlock, 0);
    return encodeVolumeHeader({
      format,
      volume: number,
      label,
      nextBlock,
      previousCrc,
      continued: continuationAt(spans?.after(start), start),
    });
  }

  private async fill({ drive, limit, slowestRate }: Volume, leadIn: Buffer, streamStart: number): Promise<VolumePump> {
    const { ring, spans, recordSize, checksum, onProgress } = this.options;
    const onAccepted = (position: number): void => {
      spans?.forget(position);
      onProgress?.(position);
    };
    const pump = new VolumePump({
      ring,
      drive,
      recordSize,
      leadIn,
      streamStart,
      checksum,
      slowestRate,
      stats: this.stats,
      onAccepted,
    });
    const detourAt = async (length: number): Promise<ReturnType<typeof safeCutsAround>> => {
      const cut = pump.positionAt(length);
      await ring.waitForAsync(cut + 1);
      return cut > streamStart ? safeCutsAround(spans?.after(cut), cut) : undefined;
    };

    if (await pump.writeUpTo(limit === undefined ? Infinity : limit - recordSize)) {
      if (pump.complete || limit === undefined) return pump;
      // A known limit is met early if that is still possible and leaves the volume with something; otherwise late.
      const detour = await detourAt(limit);
      const canStopEarly = detour && detour.before > streamStart && pump.lengthAt(detour.before) >= pump.length;
      const end = detour ? pump.lengthAt(canStopEarly ? detour.before : detour.after) : limit;
      if (await pump.writeUpTo(end)) return pump;
    }
    const detour = pump.complete ? undefined : await detourAt(pump.length);
    if (!detour) return pump;
    const needed = pump.lengthAt(detour.after);
    const inRecords = Math.ceil(needed / recordSize) * recordSize;
    // Looking further ahead than the ring holds would wait for ever.
    const isInSight = inRecords - pump.length <= ring.capacity / 2;
    const end = isInSight && !(await detourAt(inRecords)) ? inRecords : needed;
    // After its early warning a drive lets every other record through. If it takes none, tar can still extract.
    for (let refusals = 0; refusals < 2 && pump.length < end && !pump.complete;) {
      refusals = (await pump.writeUpTo(Math.min(end, pump.length + recordSize))) ? 0 : refusals + 1;
    }
    return pump;
  }
}
