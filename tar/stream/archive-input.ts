// The archive as one stream of bytes, whatever volumes it lies on.
import { crc32 } from 'node:zlib';
import { type VolumeHeader, parseVolumeHeader, type MemberSpan } from '../../archive/format/volume-header';
import { BLOCK } from '../../archive/format/member';
import { FileSource } from '../../archive/read/file-source';
import { type ByteSource, RingSource } from '../../archive/read/source';
import { RingReader } from '../../threads/ring';
import { errorCode, isSystemError } from '../../base/errors';
import { fatalError } from '../errors';
import type { OpenedInput } from '../media/media-server';
import { continuationProblem } from './continuation';
import type { TarContext } from './tar-context';

const WINDOW = 2 ** 20;
// Room for a label and the longest name, twice over.
const MAX_VOLUME_HEADER = 2 ** 22;
const NOTHING: Buffer = Buffer.alloc(0);

const sourceOf = ({ channel }: OpenedInput): ByteSource =>
  'ring' in channel ? new RingSource(new RingReader(channel.ring)) : new FileSource(channel);

export class ArchiveInput implements ByteSource {
  position = 0;
  /** The headers that start the later volumes so far. They are not in the stream, but block numbers count them. */
  volumeHeaderBytes = 0;
  /** Says which member is being read, for checking that the next volume continues it. */
  currentSpan: () => MemberSpan | undefined = () => undefined;

  private source: ByteSource;
  private window = NOTHING;
  private at = 0;
  private ended = false;
  /** The checksum of the present volume so far; kept only with -M. */
  private crc = 0;
  private earlierVolumes = 0;
  /** The stream position at which the present volume would start if it had no volume header. */
  private volumeOrigin = 0;

  constructor(
    private readonly context: TarContext,
    public opened: OpenedInput,
  ) {
    this.source = sourceOf(opened);
  }

  /** Where a position of the stream lies in the present volume. Negative if it is on an earlier one. */
  offsetOf(position: number): number {
    return position - this.volumeOrigin;
  }

  take(limit: number): Buffer {
    if (this.at === this.window.length) this.refill();
    const piece = this.window.subarray(this.at, this.at + limit);
    this.at += piece.length;
    this.position += piece.length;
    return piece;
  }

  skip(count: number): number {
    const start = this.position;
    while (this.position < start + count) {
      const wanted = start + count - this.position;
      if (this.at === this.window.length) {
        // With -M every byte is read, since the volume's checksum needs it.
        const mustRead = this.context.settings.multiVolume || this.ended;
        const passed = mustRead ? 0 : this.reading(() => this.source.skip(wanted));
        this.position += passed;
        if (passed === wanted) break;
        const hasMore = this.refill();
        if (!hasMore) break;
      }
      const step = Math.min(start + count - this.position, this.window.length - this.at);
      this.at += step;
      this.position += step;
    }
    return this.position - start;
  }

  /** Brings totals and checkpoints up to date. They count whole records. */
  updateTotals(): void {
    const { settings, totals, checkpoints } = this.context;
    const offset = this.offsetOf(this.position);
    const onVolume = this.ended ? offset : Math.ceil(offset / settings.recordSize) * settings.recordSize;
    const bytes = this.earlierVolumes + onVolume;
    totals.read = bytes;
    checkpoints.reach('read', Math.ceil(bytes / settings.recordSize));
  }

  close(): void {
    const { recordSize } = this.context.settings;
    const used = this.offsetOf(this.position);
    this.updateTotals();
    // Whoever writes into a pipe would be cut off if the last record were left unread.
    const unread = Math.ceil(used / recordSize) * recordSize - this.source.position;
    if (unread > 0 && !this.ended && !('ring' in this.opened.channel)) this.reading(() => this.source.skip(unread));
    this.context.media.closeInput(this.ended ? 'all' : used);
  }

  private reading<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw isSystemError(error) ? fatalError(this.context.reporter.cannot(this.opened.name, 'read', error)) : error;
    }
  }

  private nextWindow(): Buffer {
    const window = this.reading(() => this.source.take(WINDOW));
    if (this.context.settings.multiVolume && window.length > 0) this.crc = crc32(window, this.crc);
    return window;
  }

  private refill(): boolean {
    this.updateTotals();
    this.at = 0;
    this.window = this.ended ? NOTHING : this.nextWindow();
    while (this.window.length === 0 && !this.ended) {
      const next = this.context.media.continueInput();
      if (next) {
        this.acceptVolume(next);
        this.volumeHeaderBytes += this.offsetOf(this.position);
      } else this.ended = true;
    }
    return this.window.length > 0;
  }

  /** Asks for other volumes until one fits. */
  private acceptVolume(first: OpenedInput): void {
    const { reporter, media } = this.context;
    const previousCrc = this.crc;
    const refused = new Set<number>();
    this.earlierVolumes += this.source.position;
    for (this.opened = first; ; this.opened = media.changeInput()) {
      const header = this.readVolumeHeader();
      const problem = header
        ? continuationProblem(this.currentSpan(), this.position, header)
        : 'This does not look like a tar archive';
      if (problem !== undefined) reporter.say(problem);
      else if (header?.previousCrc === undefined || header.previousCrc === previousCrc) return;
      else if (refused.has(header.previousCrc)) {
        // The earlier volume may just be damaged, and what follows still worth having.
        return reporter.error('Going on with this volume; the file that spans the two may be corrupt');
      } else {
        reporter.say(
          'This volume is from another run, or the one before it is damaged; give it again to use it anyway',
        );
        refused.add(header.previousCrc);
      }
    }
  }

  /** Leaves the window at the first byte after the header. `undefined` if the volume is empty or malformed. */
  private readVolumeHeader(): VolumeHeader | undefined {
    this.source = sourceOf(this.opened);
    this.crc = 0;
    let bytes = NOTHING;
    let header: VolumeHeader = { length: 0 };
    try {
      while (bytes.length < header.length + BLOCK && header.length < MAX_VOLUME_HEADER) {
        const more = this.nextWindow();
        if (more.length === 0) break;
        bytes = Buffer.concat([bytes, more]);
        header = parseVolumeHeader(bytes);
      }
    } catch (error) {
      if (errorCode(error) !== 'damaged-archive') throw error;
      return undefined;
    }
    this.window = bytes.subarray(header.length);
    this.volumeOrigin = this.position - header.length;
    return bytes.length >= Math.max(BLOCK, header.length) ? header : undefined;
  }
}
