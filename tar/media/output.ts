// The main thread's half of writing: from the ring, through a compressor if there is one, onto the volumes.
import { fstatSync, ftruncateSync } from 'node:fs';
import type { MessagePort } from 'node:worker_threads';
import { SpanTracker } from '../../archive/create/spans';
import type { TarFormat } from '../../archive/format/member';
import { syncFd } from '../../device/descriptor';
import type { Drive } from '../../device/drive';
import { systemCodeOf } from '../../device/drive-error';
import { FileDrive } from '../../device/file-drive';
import { createRing, type RingMemory, RingReader, RingWriter } from '../../threads/ring';
import { errorCode } from '../../base/errors';
import { close, seek } from '../../posix/files';
import { systemError } from '../../posix/libc';
import { makePipe } from '../../posix/process';
import { SpanningWriter, type Volume, type VolumeSeries, type WrittenVolume } from '../../volumes/spanning';
import { load } from '../lazy';
import type { Settings } from '../options/settings';
import type { Totals } from '../report/totals';
import { volumeLabel } from './facts';
import type * as Filters from './filter';
import type { Volumes } from './volumes';

export interface OutputSetup {
  settings: Settings;
  volumes: Volumes;
  totals: Totals;
  spanPort: MessagePort;
  format: TarFormat;
  recordSize: number;
  /** Open, and at the place where writing starts. */
  drive: Drive;
  /** How much of the first volume lies before that place. */
  offset: number;
}

// Enough for a moving tape to ride out a slow directory; for anything else, more would only spoil the cache.
const TAPE_RING = 256 * 2 ** 20;
const DISK_RING = 32 * 2 ** 20;

export class ArchiveWriter implements VolumeSeries {
  readonly ring: RingMemory;
  /** The bytes on the last volume. */
  length = 0;
  private drive: Drive | undefined;
  /** The checksum of the volume before, which ties the next one to it. */
  private previousCrc: number | undefined;

  constructor(private readonly setup: OutputSetup) {
    this.drive = setup.drive;
    this.ring = this.makeRing(setup.settings.compressor === undefined && setup.drive.streams ? TAPE_RING : DISK_RING);
  }

  private makeRing(size: number): RingMemory {
    return createRing(Math.max(size, 4 * this.setup.recordSize));
  }

  /** Settles when the archive is closed. After a failure the ring is aborted. */
  async run(): Promise<void> {
    const { settings, volumes } = this.setup;
    try {
      if (settings.compressor === undefined) await this.writeRing(this.ring, this);
      else await this.compress(settings.compressor);
    } catch (error) {
      new RingReader(this.ring).abort();
      // Writing has failed already, and that failure is the one to report.
      if (this.drive) await volumes.close(this.drive).catch(() => {});
      if (systemCodeOf(error) === 'EPIPE' && volumes.name === '-') throw systemError('EPIPE', 'write');
      const isWorded = /^(?:tar-|ring-aborted)/.test(errorCode(error) ?? '');
      throw isWorded ? error : volumes.failure('write', error);
    }
  }

  private async writeRing(memory: RingMemory, series: VolumeSeries): Promise<void> {
    const { format, recordSize, spanPort, totals, settings } = this.setup;
    const spans = settings.multiVolume ? new SpanTracker(spanPort) : undefined;
    const onProgress = (): void => {
      if (memory === this.ring) totals.written = writer.stats.bytes;
    };
    const ring = new RingReader(memory);
    const writer: SpanningWriter = new SpanningWriter({
      ring,
      spans,
      format,
      recordSize,
      checksum: settings.multiVolume,
      series,
      onProgress,
    });
    await writer.write();
  }

  async open(number: number): Promise<Volume> {
    const { settings, volumes, recordSize, offset } = this.setup;
    const { label, tapeLength } = settings;
    const limit = tapeLength && Math.ceil(tapeLength / recordSize) * recordSize;
    if (number === 1) return { drive: this.setup.drive, limit: limit && Math.max(recordSize, limit - offset) };
    const drive = await volumes.openNext('create');
    this.drive = drive;
    return { drive, limit, label: label && volumeLabel(label, volumes.numberInRun), previousCrc: this.previousCrc };
  }

  async close({ number, last, length, streamStart, streamEnd, checksum }: WrittenVolume): Promise<void> {
    const { settings, offset } = this.setup;
    if (!last && (!settings.multiVolume || streamEnd === streamStart)) throw systemError('ENOSPC', 'write');
    this.length = length + (number === 1 ? offset : 0);
    this.previousCrc = this.length === length ? checksum.crc : undefined;
    await this.closeDrive();
  }

  private async closeDrive(): Promise<void> {
    const { settings, volumes } = this.setup;
    const { drive } = this;
    if (drive instanceof FileDrive && drive.kind === 'file') {
      if (settings.operation === 'delete' && drive.fd !== 1) ftruncateSync(drive.fd, seek(drive.fd, 0, 'current'));
      // The archive must be on the disk before the files are removed, or the snapshot records them as saved.
      if (settings.removeFiles || settings.snapshot !== undefined) await syncFd(drive.fd);
    }
    this.drive = undefined;
    if (drive) await volumes.close(drive);
  }

  private async compress(command: string): Promise<void> {
    const { drive } = this.setup;
    const { startCompressor } = load<typeof Filters>('./media/filter');
    const isDirect = drive instanceof FileDrive && (drive.fd === 1 || fstatSync(drive.fd).isFile());
    const { readEnd, writeEnd } = makePipe();
    const filter = await startCompressor(command, { input: readEnd, output: isDirect ? drive.fd : 'pipe' });
    close(readEnd);
    const { stdout } = filter.child;
    const pipe = new FileDrive(command, writeEnd);
    const intoPipe: VolumeSeries = { open: async () => ({ drive: pipe }), close: async () => {} };
    const feeding = this.writeRing(this.ring, intoPipe).finally(() => pipe.close());
    const [stored, fed] = await Promise.allSettled([stdout && this.reblock(stdout), feeding]);
    if (stored.status === 'rejected') throw stored.reason;
    await filter.finish();
    if (fed.status === 'rejected') throw fed.reason;
    await this.closeDrive();
  }

  /** Devices get the compressor's output in whole records too. */
  private async reblock(compressed: AsyncIterable<Buffer>): Promise<void> {
    const memory = this.makeRing(this.setup.drive.streams ? TAPE_RING : DISK_RING);
    const ring = new RingWriter(memory);
    const filling = async (): Promise<void> => {
      for await (const data of compressed) await ring.writeAsync(data);
      ring.end();
    };
    const stopBoth = (error: unknown): never => {
      ring.abort();
      throw error;
    };
    await Promise.all([this.writeRing(memory, this).catch(stopBoth), filling().catch(stopBoth)]);
  }
}
