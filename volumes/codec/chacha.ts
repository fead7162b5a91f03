// ChaCha20-Poly1305 encryption into memory that the caller has. node:crypto allocates a buffer for every result, which
// at a tape's speed costs twice as much as the cipher does. So this calls the same OpenSSL directly, which Node exports
// for its addons.
import { createCipheriv } from 'node:crypto';
import { loadLibrary } from '../../posix/foreign';

export const CIPHER = 'chacha20-poly1305';
export const TAG = 16;

/** Writes the ciphertext of the pieces, and then their tag, at the start of `into`. */
export type Encrypt = (key: Buffer, nonce: Buffer, plain: readonly Buffer[], into: Buffer) => void;

// From evp.h.
const GET_TAG = 0x10;

export const encryptThroughNode: Encrypt = (key, nonce, plain, into) => {
  const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG });
  let at = 0;
  for (const piece of plain) at += cipher.update(piece).copy(into, at);
  cipher.final();
  cipher.getAuthTag().copy(into, at);
};

function check(result: unknown): void {
  if (result !== 1) throw new Error('OpenSSL could not encrypt');
}

/** Throws if this build of Node does not export the functions. */
export function bindOpenSsl(): Encrypt {
  const bind = loadLibrary(null);
  const cipher: unknown = bind('void *EVP_chacha20_poly1305()')();
  const create = bind('void *EVP_CIPHER_CTX_new()');
  const free = bind('void EVP_CIPHER_CTX_free(void *)');
  const begin = bind('int EVP_EncryptInit_ex(void *, void *, void *, const void *, const void *)');
  const update = bind('int EVP_EncryptUpdate(void *, void *, void *, const void *, int)');
  const finish = bind('int EVP_EncryptFinal_ex(void *, void *, void *)');
  const control = bind('int EVP_CIPHER_CTX_ctrl(void *, int, int, void *)');
  // A stream cipher writes as much as it is given, so this count is never read.
  const count = new Int32Array(1);
  return (key, nonce, plain, into) => {
    const length = plain.reduce((sum, piece) => sum + piece.length, 0);
    if (length + TAG > into.length) throw new RangeError('there is no room for an encrypted chunk');
    const context: unknown = create();
    if (!context) throw new Error('OpenSSL is out of memory');
    try {
      check(begin(context, cipher, null, key, nonce));
      let at = 0;
      for (const piece of plain) {
        check(update(context, into.subarray(at), count, piece, piece.length));
        at += piece.length;
      }
      const tag = into.subarray(length);
      check(finish(context, tag, count));
      check(control(context, GET_TAG, TAG, tag));
    } finally {
      free(context);
    }
  };
}

let chosen: Encrypt | undefined;

export function fastestEncrypt(): Encrypt {
  try {
    chosen ??= bindOpenSsl();
  } catch {
    // The result is the same, only slower.
    chosen = encryptThroughNode;
  }
  return chosen;
}
