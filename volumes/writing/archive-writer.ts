// Chooses how a run's archive goes into parts: as tar volumes, or compressed and encrypted as its pool asks.
import { SeekPoints } from '../../catalog/seek-points';
import { type RingMemory, RingReader } from '../../threads/ring';
import { EncodedWriter } from '../codec/encoded-writer';
import { copyUuidIn } from '../format/documents';
import { type SpanningOptions, SpanningWriter } from '../spanning';
import type { FlowStats } from '../volume-pump';
import type { RunTapes } from './run-tapes';

export interface ArchiveWriter {
  readonly stats: FlowStats;
  write(): Promise<void>;
}

export interface ArchiveOptions extends Omit<SpanningOptions, 'ring' | 'format' | 'recordSize' | 'checksum'> {
  /** The writer is its first reader. */
  archive: RingMemory;
  /** Where in the run's archive the ring begins, if not at its start. */
  origin?: number;
}

export function archiveWriterFor(tapes: RunTapes, { archive, origin = 0, ...options }: ArchiveOptions): ArchiveWriter {
  const { catalog, pool, drive } = tapes.options;
  const { encoding } = tapes;
  const recordSize = drive.blockSize;
  if (!encoding) {
    const ring = new RingReader(archive);
    return new SpanningWriter({ ...options, ring, recordSize, format: 'posix', checksum: true });
  }
  return new EncodedWriter({
    ...options,
    archive,
    origin,
    recordSize,
    encoding,
    level: pool.zstdLevel,
    copyUuid: copyUuidIn({ run: tapes.runFacts, copy: tapes.copyFacts }),
    seekPoints: new SeekPoints(catalog.db, tapes.key),
  });
}
