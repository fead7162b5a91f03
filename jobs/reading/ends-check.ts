import { crc32 } from 'node:zlib';
import { END_OF_ARCHIVE } from '../../archive/documents';
import type { Run } from '../../catalog/runs';
import type { StreamSink } from '../../volumes/reading/part-reader';

/** Checks, as they pass, what no file's checksum covers: an archive's directory records, and the zeros that end it. */
export class EndsCheck {
  private position = 0;
  private crc = 0;
  private trailingZeros = 0;

  constructor(private readonly run: Run) {}

  watch(sink: StreamSink): StreamSink {
    const data = (bytes: Buffer): Promise<void> => {
      const left = (this.run.directoryRecords?.length ?? 0) - this.position;
      if (left > 0) this.crc = crc32(bytes.subarray(0, left), this.crc);
      this.position += bytes.length;
      this.countZeros(bytes.subarray(-END_OF_ARCHIVE.length));
      return sink.data(bytes);
    };
    const gap: StreamSink['gap'] = (length, loss) => {
      // What is on an absent tape may well be sound.
      this.trailingZeros = loss.cause === 'absent' ? END_OF_ARCHIVE.length : 0;
      return sink.gap(length, loss);
    };
    return { data, gap };
  }

  private countZeros(tail: Buffer): void {
    const lastOther = tail.findLastIndex((byte) => byte !== 0);
    if (lastOther < 0) this.trailingZeros += tail.length;
    else this.trailingZeros = tail.length - lastOther - 1;
  }

  /** False also for a run of tape format 1, which has no such checksum. */
  get hasSoundDirectories(): boolean {
    return this.crc === this.run.directoryRecords?.crc;
  }

  /** A run that broke off need not have an end marker. */
  get hasSoundEnd(): boolean {
    return this.run.cutAt !== undefined || this.trailingZeros >= END_OF_ARCHIVE.length;
  }

  get hasPassed(): boolean {
    return this.hasSoundDirectories && this.hasSoundEnd;
  }
}
