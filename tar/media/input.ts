// The main thread's half of reading one volume. The worker reads files and pipes itself, and anything else from a ring.
import { fstatSync } from 'node:fs';
import { BLOCK } from '../../archive/format/member';
import type { FileSourceOptions } from '../../archive/read/file-source';
import type { Drive } from '../../device/drive';
import { FileDrive } from '../../device/file-drive';
import { createRing, type RingMemory, RingWriter } from '../../threads/ring';
import { close, seek } from '../../posix/files';
import { makePipe } from '../../posix/process';
import { fatalError } from '../errors';
import { load } from '../lazy';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import { compressorForContent } from './compressors';
import { VolumeFeed } from './volume-feed';
import type * as Filters from './filter';
import type { Volumes } from './volumes';

export type Channel = FileSourceOptions | { ring: RingMemory };

const RING_SIZE = 64 * 2 ** 20;
const READING_OPERATIONS = new Set<Settings['operation']>(['list', 'extract', 'compare', 'test-label']);

async function firstBlock(drive: Drive): Promise<Buffer> {
  const block = Buffer.alloc(BLOCK);
  let length = 0;
  while (length < BLOCK) {
    const count = await drive.read(block.subarray(length));
    if (count === 0) break;
    length += count;
  }
  return block.subarray(0, length);
}

export class InputVolume {
  feed: VolumeFeed | undefined;
  private ring: RingWriter | undefined;
  private filter: Filters.Filter | undefined;
  private filterOutput: number | undefined;

  constructor(
    readonly drive: Drive,
    private readonly volumes: Volumes,
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {}

  async connect(): Promise<Channel> {
    const { drive, settings, volumes } = this;
    const local = drive instanceof FileDrive && !fstatSync(drive.fd).isCharacterDevice() ? drive : undefined;
    const feed = new VolumeFeed(drive, settings.recordSize);
    try {
      if (local) feed.first = await firstBlock(local);
      else await feed.begin();
    } catch (error) {
      throw volumes.failure('read', error, 'At beginning of tape, quitting now');
    }
    if (local?.kind === 'file') seek(local.fd, -feed.first.length, 'current');
    const mayBeCompressed = !settings.multiVolume && (feed.first.length > 0 || settings.operation === 'list');
    const compressor =
      settings.compressor ?? (mayBeCompressed ? compressorForContent(feed.first, volumes.name) : undefined);
    if (compressor !== undefined) return this.decompress(compressor, local?.kind === 'file' ? local.fd : feed);
    if (local?.kind === 'file') return { fd: local.fd, length: this.seekableLength(local.fd) };
    return local ? { fd: local.fd, prefix: feed.first } : this.throughRing(feed);
  }

  private seekableLength(fd: number): number | undefined {
    if (!(this.settings.seek ?? fstatSync(fd).isFile())) return undefined;
    const start = seek(fd, 0, 'current');
    const end = seek(fd, 0, 'end');
    seek(fd, start, 'set');
    return end - start;
  }

  private throughRing(feed: VolumeFeed): Channel {
    const { settings, drive } = this;
    const { length } = feed.first;
    if (drive.kind === 'tape' && length % BLOCK !== 0 && !settings.readFullRecords) {
      throw fatalError(`Unaligned block (${length} bytes) in archive`);
    }
    if (drive.kind === 'tape' && length > 0 && length !== settings.recordSize && this.volumes.numberInRun === 1) {
      this.reporter.warn('record-size', `Record size = ${Math.ceil(length / BLOCK)} block${length > BLOCK ? 's' : ''}`);
    }
    const memory = createRing(RING_SIZE);
    const ring = new RingWriter(memory);
    this.ring = ring;
    const deliver = async (data: Buffer): Promise<void> => {
      await ring.writeAsync(data);
      ring.publish();
    };
    this.feed = feed;
    feed.start(deliver, () => ring.end());
    return { ring: memory };
  }

  private async decompress(compressor: string, from: number | VolumeFeed): Promise<Channel> {
    if (!READING_OPERATIONS.has(this.settings.operation)) {
      throw fatalError('Cannot update compressed archives');
    }
    const { startDecompressor } = load<typeof Filters>('./media/filter');
    const { readEnd, writeEnd } = makePipe();
    this.filterOutput = readEnd;
    this.filter = await startDecompressor(
      compressor,
      { input: from instanceof VolumeFeed ? 'pipe' : from, output: writeEnd },
      this.reporter,
    );
    close(writeEnd);
    const { stdin } = this.filter.child;
    if (stdin && from instanceof VolumeFeed) {
      // The same failure reaches the callback of the write.
      stdin.on('error', () => {});
      const deliver = (data: Buffer): Promise<void> =>
        new Promise((resolve, reject) => stdin.write(data, (error) => (error ? reject(error) : resolve())));
      this.feed = from;
      from.start(deliver, () => stdin.end());
    }
    return { fd: readEnd };
  }

  /** Called when the worker has met the end of the data; fails if that was not the end of the volume. */
  async checkEnd(): Promise<void> {
    if (this.feed?.failure) throw this.volumes.failure('read', this.feed.failure);
    await this.filter?.finish();
  }

  async stop(): Promise<void> {
    this.ring?.abort();
    if (this.filterOutput !== undefined) close(this.filterOutput);
    this.filterOutput = undefined;
    await this.feed?.stop();
  }

  /** Leaves a tape just after the record that holds the last of the `used` bytes, as if nothing had been read ahead. */
  async close(used: number | 'all'): Promise<void> {
    const { drive, feed, volumes } = this;
    await this.stop();
    try {
      if (drive.kind === 'tape' && this.ring && feed && !feed.failure && used !== 'all') {
        await volumes.attempt('seek', () => feed.backTo(used, 'leave'));
      }
    } finally {
      await volumes.close(drive);
    }
    await this.filter?.finish();
  }
}
