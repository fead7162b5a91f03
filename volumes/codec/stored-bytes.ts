// The bytes of a part at any offset, with holes where they cannot be had. A tape is slow to go back, so each layer
// keeps the piece that it gave last, and callers ask in rising order.
import { type AgeDecrypter, CHUNK, decryptedLength, ENCRYPTED_CHUNK } from './age';

/** It reaches from the offset that was asked for up to `end`, which may be Infinity. */
export interface Hole {
  end: number;
  why: string;
}

export interface StoredBytes {
  readonly length: number;
  /** At least one byte, valid until the next call. `until` is how far the caller means to read. */
  pieceAt(offset: number, until: number): Promise<Buffer | Hole>;
}

/** Fills `into`, or returns the first hole in the way. */
export async function readInto(
  bytes: StoredBytes,
  offset: number,
  into: Buffer,
  until: number,
): Promise<Hole | undefined> {
  for (let done = 0; done < into.length;) {
    const piece = await bytes.pieceAt(offset + done, until);
    if ('why' in piece) return piece;
    done += piece.copy(into, done);
  }
  return undefined;
}

export class DecryptedBytes implements StoredBytes {
  readonly length: number;
  private readonly encrypted = Buffer.allocUnsafeSlow(ENCRYPTED_CHUNK);
  private current: { number: number; plain: Buffer | Hole } | undefined;

  /** `onDamage` hears of a chunk that was read, and is not as it was written. */
  constructor(
    private readonly body: StoredBytes,
    private readonly decrypter: AgeDecrypter,
    private readonly onDamage: () => void,
  ) {
    this.length = decryptedLength(body.length);
  }

  private async decrypt(number: number, until: number): Promise<Buffer | Hole> {
    const start = number * ENCRYPTED_CHUNK;
    const chunk = this.encrypted.subarray(0, this.body.length - start);
    const readsUntil = Math.min(this.body.length, Math.ceil(until / CHUNK) * ENCRYPTED_CHUNK);
    const hole = await readInto(this.body, start, chunk, readsUntil);
    if (hole) return { end: Math.ceil(hole.end / ENCRYPTED_CHUNK) * CHUNK, why: hole.why };
    const plain = this.decrypter.decryptChunk(number, start + chunk.length === this.body.length, chunk);
    if (plain) return plain;
    this.onDamage();
    return { end: (number + 1) * CHUNK, why: 'the encrypted data around it is damaged' };
  }

  async pieceAt(offset: number, until: number): Promise<Buffer | Hole> {
    const number = Math.floor(offset / CHUNK);
    if (this.current?.number !== number) this.current = { number, plain: await this.decrypt(number, until) };
    const { plain } = this.current;
    return 'why' in plain ? plain : plain.subarray(offset % CHUNK);
  }
}
