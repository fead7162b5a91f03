import { crc32 } from 'node:zlib';
import type { DirectoryRecords } from '../../catalog/runs';
import type { StreamSink } from '../../volumes/reading/part-reader';

/** Checksums the directory records at the start of an archive as they pass. */
export class DirectoryCheck {
  private position = 0;
  private crc = 0;

  constructor(private readonly expected: DirectoryRecords | undefined) {}

  watch(sink: StreamSink): StreamSink {
    const data = (bytes: Buffer): Promise<void> => {
      const left = this.expected ? this.expected.length - this.position : 0;
      if (left > 0) this.crc = crc32(bytes.subarray(0, left), this.crc);
      this.position += bytes.length;
      return sink.data(bytes);
    };
    return { data, gap: (length, loss) => sink.gap(length, loss) };
  }

  /** False also for a run of tape format 1, which has no such checksum. */
  get hasPassed(): boolean {
    return this.crc === this.expected?.crc;
  }
}
