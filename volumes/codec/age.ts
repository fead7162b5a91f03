// codec/ compresses and encrypts a run's archive on its way into parts, and undoes that. See docs/tape-format.md.
// encoded-writer.ts is where writing starts, and decoder.ts where reading does.
//
// This file has the age format: a header that gives each recipient the file key, a nonce, and then chunks that are
// encrypted one by one. The age-encryption package makes and opens headers. It is too slow for the chunks, and cannot
// end a file at a place of the caller's choosing, so those go through Node's OpenSSL.
import { createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as AgePackage from 'age-encryption';
import { required } from '../../base/errors';
import { CIPHER, fastestEncrypt, TAG } from './chacha';

export const AGE_MAGIC = 'age-encryption.org/v1\n';
export const CHUNK = 64 * 1024;
export const ENCRYPTED_CHUNK = CHUNK + TAG;
const NONCE = 16;

/** Loading it takes as long as starting reel does, so that waits until it is needed. */
export const agePackage = (): typeof AgePackage => createRequire(__filename)('age-encryption') as typeof AgePackage;

/** Both lengths leave out the header. */
export const encryptedLength = (plain: number): number => plain + TAG * Math.ceil(plain / CHUNK);
export const decryptedLength = (encrypted: number): number => encrypted - TAG * Math.ceil(encrypted / ENCRYPTED_CHUNK);

export const isAgeFile = (start: Buffer): boolean => start.toString('latin1', 0, AGE_MAGIC.length) === AGE_MAGIC;

/** The header with its nonce, if `start` has all of it. */
export function headerIn(start: Buffer): Buffer | undefined {
  const lastLine = start.indexOf('\n--- ');
  const lineEnd = lastLine < 0 ? -1 : start.indexOf('\n', lastLine + 1);
  const length = lineEnd + 1 + NONCE;
  return lineEnd < 0 || length > start.length ? undefined : start.subarray(0, length);
}

function payloadKey(fileKey: Uint8Array, nonce: Uint8Array): Buffer {
  return Buffer.from(hkdfSync('sha256', fileKey, nonce, 'payload', 32));
}

function chunkNonce(number: number, isLast: boolean): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUIntBE(number, 5, 6);
  nonce[11] = Number(isLast);
  return nonce;
}

/** Words and a body that stand in the header in the clear. age passes over them as over another person's recipient. */
export interface HeaderNote {
  words: string[];
  body?: Buffer;
}

/** Encrypts one age file, under a file key of its own. */
export class AgeEncrypter {
  private readonly encrypt = fastestEncrypt();
  private innerChunks = 0;
  private readonly lastChunks = new Set<number>();

  private constructor(
    /** With its nonce. */
    readonly header: Buffer,
    private readonly key: Buffer,
  ) {}

  static async create(recipients: readonly string[], { words, body }: HeaderNote): Promise<AgeEncrypter> {
    const { Encrypter, Stanza } = agePackage();
    const encrypter = new Encrypter();
    let fileKey: Uint8Array | undefined;
    // The package shows its file key only to recipients. This one comes first, so the note is in the first record.
    encrypter.addRecipient({
      wrapFileKey: (key) => {
        fileKey = key;
        return [new Stanza(words, body ?? new Uint8Array())];
      },
    });
    for (const recipient of recipients) encrypter.addRecipient(recipient);
    const emptyFile = Buffer.from(await encrypter.encrypt(''));
    // The package has used its own nonce for the empty file's chunk.
    const nonce = randomBytes(NONCE);
    const text = required(headerIn(emptyFile), 'an age header').subarray(0, -NONCE);
    return new AgeEncrypter(Buffer.concat([text, nonce]), payloadKey(required(fileKey, 'a file key'), nonce));
  }

  /**
   * Writes the chunk at the start of `into`. A last chunk has another nonce than an inner one of the same number, so
   * a file can still be ended at a chunk that was encrypted but not written. Whatever would use a nonce again is refused.
   */
  encryptChunk(number: number, isLast: boolean, plain: readonly Buffer[], into: Buffer): void {
    const isFresh = isLast ? !this.lastChunks.has(number) : number === this.innerChunks;
    if (!isFresh) throw new Error(`chunk ${number} of an age file was to be encrypted out of turn`);
    if (isLast) this.lastChunks.add(number);
    else this.innerChunks++;
    this.encrypt(this.key, chunkNonce(number, isLast), plain, into);
  }
}

export class AgeDecrypter {
  private constructor(private readonly key: Buffer) {}

  /** Gives nothing if the header is damaged, or is for none of the identities. */
  static async open(header: Buffer, identities: readonly string[]): Promise<AgeDecrypter | undefined> {
    const decrypter = new (agePackage().Decrypter)();
    for (const identity of identities) decrypter.addIdentity(identity);
    // The package's reasons all come to the same, and callers report it.
    const fileKey = await decrypter.decryptHeader(header.subarray(0, -NONCE)).catch(() => undefined);
    return fileKey && new AgeDecrypter(payloadKey(fileKey, header.subarray(-NONCE)));
  }

  /** Gives nothing if the chunk is not as it was written. */
  decryptChunk(number: number, isLast: boolean, chunk: Buffer): Buffer | undefined {
    if (chunk.length < TAG) return undefined;
    const decipher = createDecipheriv(CIPHER, this.key, chunkNonce(number, isLast), { authTagLength: TAG });
    decipher.setAuthTag(chunk.subarray(-TAG));
    const plain = decipher.update(chunk.subarray(0, -TAG));
    try {
      decipher.final();
      return plain;
    } catch {
      // Only a tag that does not match fails here.
      return undefined;
    }
  }
}
