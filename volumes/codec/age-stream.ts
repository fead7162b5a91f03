// An age file that is written or read from start to end, as an index is.
import { type AgeEncrypter, CHUNK, decryptedLength, ENCRYPTED_CHUNK, encryptedLength, headerIn } from './age';
import type { Keyring } from './keyring';

// Far more than a header for the most recipients that a pool can have.
const MAX_HEADER = 16 * 1024;

/** Each call returns the bytes of the file that are ready, starting with its header. */
export class EncryptingStream {
  private ready: Buffer[];
  private pending: Buffer = Buffer.alloc(0);
  private number = 0;

  constructor(private readonly encrypter: AgeEncrypter) {
    this.ready = [encrypter.header];
  }

  /** How many bytes fit into a file of at most `limit` bytes. */
  roomWithin(limit: number): number {
    return limit === Infinity ? limit : decryptedLength(limit - this.encrypter.header.length);
  }

  private encryptChunk(isLast: boolean): void {
    const plain = this.pending.subarray(0, CHUNK);
    const chunk = Buffer.alloc(encryptedLength(plain.length));
    this.encrypter.encryptChunk(this.number, isLast, [plain], chunk);
    this.ready.push(chunk);
    this.pending = this.pending.subarray(CHUNK);
    this.number++;
  }

  private takeReady(): Buffer {
    return Buffer.concat(this.ready.splice(0));
  }

  add(bytes: Buffer): Buffer {
    this.pending = Buffer.concat([this.pending, bytes]);
    while (this.pending.length > CHUNK) this.encryptChunk(false);
    return this.takeReady();
  }

  end(): Buffer {
    this.encryptChunk(true);
    return this.takeReady();
  }
}

/** Gives the next bytes of a file, valid until the next call, or nothing at its end. */
export type NextPiece = () => Promise<Buffer | undefined>;

/** Ends early at any damage. Only `isWhole` tells that from the true end. */
export class DecryptingStream {
  isWhole = false;
  private pending: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncGenerator<Buffer, undefined>;

  constructor(
    private readonly source: NextPiece,
    keyring: Keyring,
    recipients: readonly string[],
  ) {
    this.chunks = this.decrypt(keyring, recipients);
  }

  readonly next: NextPiece = async () => (await this.chunks.next()).value;

  private async readMore(): Promise<boolean> {
    const piece = await this.source();
    if (piece) this.pending = Buffer.concat([this.pending, piece]);
    return piece !== undefined;
  }

  private async readHeader(): Promise<Buffer | undefined> {
    while (this.pending.length < MAX_HEADER && (await this.readMore())) {
      const header = headerIn(this.pending);
      if (header) return header;
    }
    return undefined;
  }

  private async *decrypt(keyring: Keyring, recipients: readonly string[]): AsyncGenerator<Buffer, undefined> {
    const header = await this.readHeader();
    const decrypter = header && (await keyring.decrypterFor(header, recipients));
    if (!header || !decrypter) return;
    this.pending = this.pending.subarray(header.length);
    for (let number = 0; !this.isWhole; number++) {
      let hasMore = true;
      while (hasMore && this.pending.length <= ENCRYPTED_CHUNK) hasMore = await this.readMore();
      const plain = decrypter.decryptChunk(number, !hasMore, this.pending.subarray(0, ENCRYPTED_CHUNK));
      if (!plain) return;
      this.pending = this.pending.subarray(ENCRYPTED_CHUNK);
      this.isWhole = !hasMore;
      yield plain;
    }
  }
}
