// Writes one command's output into the archive, holding one piece of it in memory. See archive/format/stream.ts.
import { createHash } from 'node:crypto';
import type { TarWriter } from '../../../archive/create/tar-writer';
import { encodeDumpdir } from '../../../archive/format/dumpdir';
import { type Attributes, type Member, type Placement, syntheticMember } from '../../../archive/format/member';
import { pieceName, STREAM_COMMENTS } from '../../../archive/format/stream';
import type { ByteString } from '../../../base/bytes';

export interface StreamMember {
  name: ByteString;
  attributes: Attributes;
  /** An earlier run may have left a folder of pieces under this name, for whoever extracts the chain with tar. */
  mayReplacePieces: boolean;
}

export interface WrittenStream {
  size: number;
  /** Where its content ends in the archive. */
  end: number;
  sha256: ByteString;
}

export class PieceWriter {
  private readonly digest = createHash('sha256');
  private filled = 0;
  private pieces = 0;
  private size = 0;

  /** The length of `buffer` is the size of a piece, and must be a whole number of tar's blocks. */
  constructor(
    private readonly writer: TarWriter,
    private readonly stream: StreamMember,
    private readonly buffer: Buffer,
  ) {}

  add(bytes: Buffer): void {
    this.digest.update(bytes);
    this.size += bytes.length;
    for (let at = 0; at < bytes.length;) {
      // A full piece waits until more follows, so that the last one is known as such and is never empty.
      if (this.filled === this.buffer.length) this.writePiece(STREAM_COMMENTS.piece);
      const count = bytes.copy(this.buffer, this.filled, at);
      this.filled += count;
      at += count;
    }
  }

  /** Call only if the command succeeded. */
  finish(): WrittenStream {
    const { end } = this.pieces > 0 ? this.writePiece(STREAM_COMMENTS.lastPiece) : this.writeWhole();
    return { size: this.size, end, sha256: this.digest.digest('binary') };
  }

  private writeWhole(): Placement {
    // tar replaces an empty folder with a file, but not a full one.
    if (this.stream.mayReplacePieces) this.writeEmptyFolder();
    return this.writeBuffer(this.stream.name, STREAM_COMMENTS.file);
  }

  private writePiece(comment: string): Placement {
    if (this.pieces === 0) this.writeEmptyFolder();
    this.pieces++;
    return this.writeBuffer(pieceName(this.stream.name, this.pieces), comment);
  }

  /**
   * An empty dumpdir has `tar -G` remove the pieces of an earlier dump. GNU tar fails on a dumpdir whose name is that
   * of a file, so the folder comes once without, which replaces the file.
   */
  private writeEmptyFolder(): void {
    const { name, attributes } = this.stream;
    const fields: Partial<Member> = { ...attributes, type: 'directory', mode: 0o700, comment: STREAM_COMMENTS.folder };
    this.writer.begin(syntheticMember(`${name}/`, fields));
    this.writer.begin(syntheticMember(`${name}/`, { ...fields, dumpdir: encodeDumpdir([]) }));
  }

  private writeBuffer(name: ByteString, comment: string): Placement {
    const content = this.buffer.subarray(0, this.filled);
    const placement = this.writer.begin(
      syntheticMember(name, { ...this.stream.attributes, size: content.length, comment }),
    );
    this.writer.writeContent(content);
    this.filled = 0;
    return placement;
  }
}
