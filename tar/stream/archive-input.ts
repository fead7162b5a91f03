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
const MAX_LEAD_IN = 2 ** 22;
const NOTHING: Buffer = Buffer.alloc(0);

const sourceOf = ({ channel }: OpenedInput): ByteSource =>
  'ring' in channel ? new RingSource(new RingReader(channel.ring)) : new FileSource(channel);

export class ArchiveInput implements ByteSource {
  position = 0;
  /** The headers that start the later volumes so far. They are not in the stream, but block numbers count them. */
  leadInLength = 0;
  /** Says which member is being read, for checking that the next volume continues it. */
  currentSpan: () => MemberSpan | undefined = () => undefined;

  private source: ByteSource;
  private window = NOTHING;
  private at = 0;
  private ended = false;
  /** Of the present volume so far; kept only with -M. */
  private crc = 0;
  private earlierVolumes = 0;
  /** The stream position at which the present volume would start if it had no lead-in. */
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
        const passed =
          this.context.settings.multiVolume || this.ended ? 0 : this.reading(() => this.source.skip(wanted));
        this.position += passed;
        if (passed === wanted || !this.refill()) break;
      }
      const step = Math.min(start + count - this.position, this.window.length - this.at);
      this.at += step;
      this.position += step;
    }
    return this.position - start;
  }

  /** Brings totals and checkpoints up to date. They count whole records. */
  account(): void {
    const { settings, totals, checkpoints } = this.context;
    const offset = this.offsetOf(this.position);
    const bytes =
      this.earlierVolumes + (this.ended ? offset : Math.ceil(offset / settings.recordSize) * settings.recordSize);
    totals.read = bytes;
    checkpoints.reach('read', Math.ceil(bytes / settings.recordSize));
  }

  close(): void {
    const { recordSize } = this.context.settings;
    const used = this.offsetOf(this.position);
    this.account();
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
    this.account();
    this.at = 0;
    this.window = this.ended ? NOTHING : this.nextWindow();
    while (this.window.length === 0 && !this.ended) {
      const next = this.context.media.continueInput();
      if (next) {
        this.acceptVolume(next);
        this.leadInLength += this.offsetOf(this.position);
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
      const leadIn = this.readLeadIn();
      const problem = leadIn
        ? continuationProblem(this.currentSpan(), this.position, leadIn)
        : 'This does not look like a tar archive';
      if (problem !== undefined) reporter.say(problem);
      else if (leadIn?.previousCrc === undefined || leadIn.previousCrc === previousCrc) return;
      else if (refused.has(leadIn.previousCrc)) {
        // The earlier volume may just be damaged, and what follows still worth having.
        return reporter.error('Going on with this volume; the file that spans the two may be corrupt');
      } else {
        reporter.say(
          'This volume is from another run, or the one before it is damaged; give it again to use it anyway',
        );
        refused.add(leadIn.previousCrc);
      }
    }
  }

  /** Leaves the window at the first byte after it. `undefined` if the volume is empty or malformed. */
  private readLeadIn(): VolumeHeader | undefined {
    this.source = sourceOf(this.opened);
    this.crc = 0;
    let bytes = NOTHING;
    let leadIn: VolumeHeader = { length: 0 };
    try {
      while (bytes.length < leadIn.length + BLOCK && leadIn.length < MAX_LEAD_IN) {
        const more = this.nextWindow();
        if (more.length === 0) break;
        bytes = Buffer.concat([bytes, more]);
        leadIn = parseVolumeHeader(bytes);
      }
    } catch (error) {
      if (errorCode(error) !== 'damaged-archive') throw error;
      return undefined;
    }
    this.window = bytes.subarray(leadIn.length);
    this.volumeOrigin = this.position - leadIn.length;
    return bytes.length >= Math.max(BLOCK, leadIn.length) ? leadIn : undefined;
  }
}
