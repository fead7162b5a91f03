// The worker's half of writing an archive.
import { announceSpans } from '../../archive/create/spans';
import { TarWriter } from '../../archive/create/tar-writer';
import type { EncoderOptions } from '../../archive/format/encoder';
import { BLOCK } from '../../archive/format/member';
import { RingWriter } from '../../threads/ring';
import type { OpenedOutput } from '../media/media-server';
import type { TarContext } from './tar-context';

export class ArchiveOutput {
  readonly writer: TarWriter;
  readonly opened: OpenedOutput;
  /** Where in the volume the ring's first byte goes. */
  readonly origin: number;

  /** `offset` is where to start in the volume that is being read; without it, a new archive is made. */
  constructor(
    private readonly context: TarContext,
    encoding: EncoderOptions,
    offset?: number,
  ) {
    const { media, settings, spanPort } = context;
    this.opened = media.startOutput({ format: encoding.format, offset });
    // A new archive has no offset, and starts at 0.
    this.origin = (offset ?? 0) - this.opened.prefix.length;
    const ring = new RingWriter(this.opened.ring);
    this.writer = new TarWriter(ring, encoding);
    if (settings.multiVolume) announceSpans(this.writer, spanPort);
    if (settings.checkpoint) {
      const announce = ring.beforePublish;
      ring.beforePublish = () => {
        announce?.();
        this.reach(ring.position);
      };
      this.writer.listeners.push((_, { body }) => this.reach(body - BLOCK));
    }
    ring.write(this.opened.prefix);
  }

  private reach(position: number): void {
    this.context.checkpoints.reach('write', Math.floor(position / this.opened.recordSize));
  }

  /** Returns once the archive is safely closed. */
  close(): void {
    this.writer.finish();
    this.reach(this.writer.ring.position + this.opened.recordSize - 1);
    this.context.media.finishOutput();
  }
}
