// Writes one archive stream across as many volumes as it takes, in a form that GNU tar can read back.
import type { SpanTracker } from '../archive/create/spans';
import { continuationAt, encodeLeadIn, isAmbiguousCut } from '../archive/format/lead-in';
import { BLOCK, type TarFormat } from '../archive/format/member';
import type { Drive } from '../device/drive';
import type { RingReader } from '../device/ring';
import type { ByteString } from '../posix/bytes';
import { type Checksum, type FlowStats, VolumePump } from './volume-pump';

export interface Volume {
  drive: Drive;
  label?: ByteString;
  /** Change volumes after this many bytes, a multiple of the record size. */
  limit?: number;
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
  readonly stats: FlowStats = { bytes: 0, underruns: 0, sourceWaitMs: 0, driveWaitMs: 0 };

  constructor(private readonly options: SpanningOptions) {}

  async write(): Promise<void> {
    const { ring, series } = this.options;
    for (let number = 1, streamStart = 0; ;) {
      const volume = await series.open(number);
      const leadIn = await this.leadIn(number, volume, streamStart);
      const pump = await this.fill(volume, leadIn, streamStart);
      const streamEnd = Math.min(pump.positionAt(pump.length), ring.written);
      const { length, checksum, complete: last } = pump;
      await series.close({ number, streamStart, streamEnd, leadInLength: leadIn.length, length, checksum, last });
      if (last) return;
      if (streamEnd > streamStart) number++;
      streamStart = streamEnd;
    }
  }

  private async leadIn(number: number, { label, previousCrc }: Volume, start: number): Promise<Buffer> {
    const { ring, spans, format } = this.options;
    if (number === 1) return encodeLeadIn({ format, volume: number, label });
    const nextBlock = Buffer.alloc(BLOCK);
    ring.copy(start, Math.min(start + BLOCK, await ring.waitForAsync(start + BLOCK)), nextBlock, 0);
    return encodeLeadIn({
      format,
      volume: number,
      label,
      nextBlock,
      previousCrc,
      continued: continuationAt(spans?.after(start), start),
    });
  }

  private async fill({ drive, limit }: Volume, leadIn: Buffer, streamStart: number): Promise<VolumePump> {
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
      stats: this.stats,
      onAccepted,
    });
    const isAmbiguous = async (length: number): Promise<boolean> => {
      const cut = pump.positionAt(length);
      await ring.waitForAsync(cut + 1);
      return cut > streamStart && isAmbiguousCut(spans?.after(cut), cut);
    };

    if (await pump.writeUpTo(limit === undefined ? Infinity : limit - recordSize)) {
      if (pump.complete || limit === undefined) return pump;
      // A known limit is met one block early; if that leaves the volume with nothing, one block late.
      const step = pump.positionAt(limit - BLOCK) > streamStart ? -BLOCK : BLOCK;
      if (await pump.writeUpTo((await isAmbiguous(limit)) ? limit + step : limit)) return pump;
    }
    if (!pump.complete && (await isAmbiguous(pump.length))) {
      // A drive lets one more record through after its early warning. If it does not, tar can still extract.
      await pump.writeUpTo(pump.length + ((await isAmbiguous(pump.length + recordSize)) ? BLOCK : recordSize));
    }
    return pump;
  }
}
