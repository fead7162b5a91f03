import type { RingWriter } from '../../threads/ring';
import { readInto } from '../../posix/files';
import { type EncoderOptions, MemberEncoder } from '../format/encoder';
import { BLOCK, isGnuFormat, type Member, type Placement, storedLength } from '../format/member';

/** Why a file gave less than its header promised. The rest is zeros, so that the archive stays readable. */
export interface Shortfall {
  offset: number;
  missing: number;
  /** Absent when the file just ended early. */
  error?: unknown;
}

/** Writes members into the ring. File data is read straight into it. */
export class TarWriter {
  /** Each is told of a member before any of its bytes are written. */
  readonly listeners: ((member: Member, placement: Placement) => void)[] = [];
  /** For an archive that goes nowhere: files are not read, and their place in the ring is left as it is. */
  skipsContent = false;
  private readonly encoder: MemberEncoder;

  constructor(
    readonly ring: RingWriter,
    readonly options: EncoderOptions,
  ) {
    this.encoder = new MemberEncoder(options);
  }

  /** Writes the headers, and a dumpdir if there is one. A file's content must follow. */
  begin(member: Member): Placement {
    this.ring.throwIfAborted();
    const { bytes, headerLength } = this.encoder.encode(member);
    const dumpdir = isGnuFormat(this.options.format) ? member.dumpdir : undefined;
    const start = this.ring.position;
    const data = start + bytes.length;
    const placement = {
      start,
      body: start + headerLength,
      data,
      end: data + (dumpdir?.length ?? storedLength(member)),
    };
    for (const listener of this.listeners) listener(member, placement);
    this.ring.write(bytes);
    if (dumpdir !== undefined) this.writeContent(Buffer.from(dumpdir, 'latin1'));
    return placement;
  }

  writeContent(content: Uint8Array): void {
    this.ring.write(content);
    this.pad();
  }

  /** Copies the member's content from an open file. */
  copyContent(fd: number, member: Member): Shortfall | undefined {
    let shortfall: Shortfall | undefined;
    if (!member.extents) shortfall = this.copyExtent(fd, 0, member.size);
    else {
      for (const { offset, length } of member.extents) {
        if (!shortfall) shortfall = this.copyExtent(fd, offset, length);
        else shortfall.missing += length;
      }
    }
    if (shortfall) this.ring.writeZeros(shortfall.missing);
    this.pad();
    return shortfall;
  }

  private copyExtent(fd: number, offset: number, length: number): Shortfall | undefined {
    const { ring } = this;
    for (let done = 0; done < length;) {
      const room = Math.min(ring.claim(), length - done);
      let count: number;
      try {
        count = this.skipsContent ? room : readInto(fd, ring.memory, ring.at, room, offset + done);
      } catch (error) {
        return { offset: offset + done, missing: length - done, error };
      }
      if (count === 0) return { offset: offset + done, missing: length - done };
      ring.advance(count);
      done += count;
    }
    return undefined;
  }

  private pad(): void {
    this.ring.writeZeros((BLOCK - (this.ring.position % BLOCK)) % BLOCK);
  }

  /** Ends the archive and the stream. */
  finish(): void {
    this.ring.writeZeros(2 * BLOCK);
    this.ring.end();
  }
}
