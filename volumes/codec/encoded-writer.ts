// Writes an archive across parts that are compressed, encrypted or both. Each part is a whole zstd or age file, and
// holds a bare stretch of the archive with no volume header, so that the decoded parts join into one tar stream.
//
//     ring → (frames → second ring) → (age chunks) → pump → Drive
import { crc32 } from 'node:zlib';
import { required } from '../../base/errors';
import { SeekPointRecorder, type SeekPoints } from '../../catalog/seek-points';
import type { Encoding } from '../../catalog/tape-files';
import { type RingMemory, RingReader } from '../../threads/ring';
import type { SpanningOptions, Volume, WrittenVolume } from '../spanning';
import { type FlowStats, VolumePump } from '../volume-pump';
import { endedWithNoWarning } from '../writing/labelling';
import { AgeEncrypter } from './age';
import { CompressedPayload } from './compressed-payload';
import { EncryptedBody } from './encrypted-body';
import { encodeLabelFrame, layoutFor } from './frames';
import { type PartBody, PartPayload, type Payload, UncompressedPayload } from './payload';

export interface EncodedOptions extends Omit<SpanningOptions, 'ring' | 'format' | 'checksum'> {
  archive: RingMemory;
  encoding: Encoding;
  /** Absent for no compression. */
  level?: number;
  copyUuid: string;
  seekPoints: SeekPoints;
  /** Where in the run's archive the ring begins. The positions that the series is given leave this out. */
  origin: number;
}

/** Where a part begins. */
interface PartStart {
  number: number;
  position: number;
  offset: number;
}

export class EncodedWriter {
  readonly stats: FlowStats = { bytes: 0, underruns: 0, writingMs: 0, sourceWaitMs: 0, driveWaitMs: 0 };
  private current: { start: PartStart; recorder: SeekPointRecorder } | undefined;

  constructor(private readonly options: EncodedOptions) {}

  async write(): Promise<void> {
    const { options } = this;
    const { level, origin } = options;
    if (level === undefined) return this.writeParts(new UncompressedPayload(new RingReader(options.archive), options));
    // An earlier attempt may have laid the frames out otherwise.
    options.seekPoints.removeFrom(origin);
    const payload = new CompressedPayload({
      ...options,
      level,
      // age checks every chunk already.
      hasChecksum: !options.encoding.recipients,
      frameSize: layoutFor(options.recordSize).frameSize,
      onFrameWritten: ({ position, offset }) => {
        const { start, recorder } = required(this.current, 'the part that is being written');
        recorder.note({ position: origin + position, offset: offset - start.offset });
      },
    });
    await payload.during(() => this.writeParts(payload));
  }

  private async writeParts(payload: Payload): Promise<void> {
    const { series, seekPoints, recordSize, firstVolume = 1 } = this.options;
    for (let start: PartStart = { number: firstVolume, position: 0, offset: 0 }; ;) {
      const volume = await series.open(start.number);
      const recorder = new SeekPointRecorder(seekPoints, layoutFor(recordSize).seekSpacing);
      this.current = { start, recorder };
      const { written, next } = await this.writePart(payload, volume, start);
      recorder.flush();
      await series.close(written);
      if (written.last) return;
      start = next;
    }
  }

  private async begin(share: PartPayload, volume: Volume): Promise<{ header: Buffer; body: PartBody }> {
    const { encoding, recordSize } = this.options;
    const label = required(volume.label, "a part's label");
    if (!encoding.recipients) return { header: encodeLabelFrame(label), body: share };
    const encrypter = await AgeEncrypter.create(encoding.recipients, { words: label.split(' ') });
    return {
      header: encrypter.header,
      body: new EncryptedBody(share, encrypter, recordSize, volume.drive.writeWindow),
    };
  }

  private async writePart(
    payload: Payload,
    volume: Volume,
    start: PartStart,
  ): Promise<{ written: WrittenVolume; next: PartStart }> {
    const { recordSize, onProgress, encoding } = this.options;
    const { drive, slowestRate, limit = Infinity } = volume;
    const { ring, unit } = payload;
    // Here a limit counts bytes of archive, since it says how much of that is at hand.
    const latestEnd = Math.floor((start.position + limit) / unit) * unit;
    const share = new PartPayload(payload, start.offset, latestEnd);
    const { header, body } = await this.begin(share, volume);
    const pump = new VolumePump({
      drive,
      slowestRate,
      recordSize,
      header,
      ring: body,
      streamStart: 0,
      checksum: true,
      isUnpadded: true,
      stats: this.stats,
      onAccepted: (length) => onProgress?.(share.position, (body.written - length) / body.capacity),
    });
    const began = performance.now();
    const hasFitted = await pump.writeUpTo(Infinity);
    const holdsNothing = pump.length <= header.length;
    if (!hasFitted && !holdsNothing) await this.closeAfterWarning(pump, body, volume);
    this.stats.writingMs += performance.now() - began;

    const end = { number: start.number + 1, position: share.position, offset: start.offset + share.written };
    const mayBeLast = !holdsNothing && end.position !== latestEnd;
    const written: WrittenVolume = {
      number: start.number,
      streamStart: start.position,
      streamEnd: end.position,
      leadInLength: header.length,
      leadInCrc: crc32(header),
      length: pump.length,
      checksum: pump.checksum,
      last: mayBeLast && (await ring.waitForAsync(end.offset + 1)) === end.offset,
      metEndOfMedium: pump.metEndOfMedium,
      encoding: encoding.recipients ? { ...encoding, header: header.toString('base64') } : encoding,
      cut: holdsNothing ? undefined : await payload.cutAt(end.position),
    };
    return { written, next: holdsNothing ? start : end };
  }

  /** A part that is cut off cannot be decoded to its end, so it is finished in the room that follows the early warning. */
  private async closeAfterWarning(pump: VolumePump, body: PartBody, { drive }: Volume): Promise<void> {
    body.endSoonAfter(pump.positionAt(pump.length));
    // From here on a drive lets every other record through.
    for (let refusals = 0; !pump.complete;) {
      const wasAccepted = await pump.writeUpTo(pump.length + this.options.recordSize);
      refusals = wasAccepted ? 0 : refusals + 1;
      if (refusals === 2) throw endedWithNoWarning(drive);
    }
  }
}
