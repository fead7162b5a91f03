// How age writes its X25519 keys: a recipient is the public half, and an identity the secret one.
import { createPrivateKey, createPublicKey } from 'node:crypto';
import { createRequire } from 'node:module';
import type { bech32 } from '@scure/base';

const KEY_LENGTH = 32;
const RECIPIENT_PREFIX = 'age';
const IDENTITY_PREFIX = 'age-secret-key-';
// What PKCS #8 puts in front of an X25519 key, which is the only bare form that Node takes.
const PKCS8_PREFIX = Buffer.from('302e020100300506032b656e04220420', 'hex');

/** Loaded on first need, because most commands meet no key. */
function coder(): typeof bech32 {
  return (createRequire(__filename)('@scure/base') as { bech32: typeof bech32 }).bech32;
}

function decodeKey(text: string, prefix: string): Uint8Array | undefined {
  const decoded = coder().decodeUnsafe(text);
  const key = decoded?.prefix === prefix ? coder().fromWordsUnsafe(decoded.words) : undefined;
  return key?.length === KEY_LENGTH ? key : undefined;
}

/** A recipient has a checksum, so a mistyped one is refused. */
export function isRecipient(text: string): boolean {
  return text.startsWith(RECIPIENT_PREFIX) && decodeKey(text, RECIPIENT_PREFIX) !== undefined;
}

/** For text that must not be repeated in a message. */
export const looksSecret = (text: string): boolean => text.toLowerCase().includes(IDENTITY_PREFIX);

/** Gives nothing if the text is not an identity. */
export function recipientOf(identity: string): string | undefined {
  const secret = decodeKey(identity, IDENTITY_PREFIX);
  if (!secret) return undefined;
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, secret]), format: 'der', type: 'pkcs8' });
  const publicKey = createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-KEY_LENGTH);
  return coder().encode(RECIPIENT_PREFIX, coder().toWords(publicKey));
}
