import { type ByteString, putBytes } from '../../base/bytes';
import { type Field, FIELD, putChecksum, putNumber, putText, viewOf } from './header';
import { BLOCK, paddedLength } from './member';

const USUAL_SIZE = 64 * 1024;

/** Lays out header blocks in memory that is reused from member to member. */
export class BlockBuilder {
  bytes = Buffer.alloc(USUAL_SIZE);
  length = 0;
  /** Where the block being filled starts. */
  block = 0;
  private view = viewOf(this.bytes);

  reset(): void {
    // One huge directory listing must not pin its memory for the rest of the run.
    if (this.bytes.length > USUAL_SIZE) this.adopt(Buffer.alloc(USUAL_SIZE));
    else Uint8Array.prototype.fill.call(this.bytes, 0, 0, this.length);
    this.length = 0;
  }

  private adopt(bytes: Buffer<ArrayBuffer>): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }

  /** Adds zeroed blocks, the first of which becomes the one being filled. */
  add(length = BLOCK): void {
    this.block = this.length;
    this.length += paddedLength(length);
    if (this.length <= this.bytes.length) return;
    const larger = Buffer.alloc(Math.max(this.length + USUAL_SIZE, 2 * this.bytes.length));
    this.bytes.copy(larger);
    this.adopt(larger);
  }

  addData(data: ByteString): void {
    this.add(data.length);
    putBytes(this.bytes, this.block, data);
  }

  text(place: Field, text: ByteString): void {
    putText(this.bytes, this.block, place, text);
  }

  number(place: Field, value: number): void {
    putNumber(this.bytes, this.block, place, value);
  }

  finishHeader(typeFlag: string): void {
    this.bytes[this.block + FIELD.type.at] = typeFlag.charCodeAt(0);
    putChecksum(this.bytes, this.view, this.block);
  }

  /** Valid until the next `reset`. */
  result(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
