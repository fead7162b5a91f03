// Key files, in the form that age-keygen writes and age reads.
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { looksSecret, recipientOf } from '../../base/age-keys';
import { syncPath } from '../../base/durable-file';
import { errorCode, isSystemError, ReelError, required } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { AGE_MAGIC, agePackage } from './age';

export interface Key {
  /** The secret. It goes into no message. */
  identity: string;
  recipient: string;
  file: string;
}

// Room for hundreds of keys with their comments.
const MAX_LENGTH = 256 * 1024;

/** The file may be a pipe or a device, so its size says nothing. */
function readStart(file: string): string {
  const bytes = Buffer.alloc(MAX_LENGTH + 1);
  const fd = openSync(file, 'r');
  try {
    let length = 0;
    for (let count = -1; count !== 0 && length < bytes.length; length += count) {
      count = readSync(fd, bytes, length, bytes.length - length, null);
    }
    return bytes.toString('latin1', 0, length);
  } finally {
    closeSync(fd);
  }
}

function whyNoKey(text: string): string {
  if (text.startsWith(AGE_MAGIC) || text.startsWith('-----BEGIN AGE')) {
    return 'is itself encrypted. Give it as --identity <(age -d FILE)';
  }
  const what = /^age1/m.test(text) ? 'has a recipient, which is only the public half of a key' : 'has no age key';
  return `${what}. Name a file from "reel key new" or age-keygen, with a line that starts with AGE-SECRET-KEY-1`;
}

export function readKeyFile(file: string): Key[] {
  if (looksSecret(file)) {
    throw new ReelError('bad-key', 'an identity is the name of a key file, and not the key. Put the key into a file.');
  }
  const refuse = (why: string): ReelError => new ReelError('bad-key', `the key file ${file} ${why}.`);
  let text: string;
  try {
    text = readStart(file);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    throw refuse(`cannot be read: ${reasonOf(error)}. Check its path and its owner`);
  }
  if (text.length > MAX_LENGTH) throw refuse('is larger than 256 KiB. Name a file that holds only keys');

  const keys: Key[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    const identity = line.trim().toUpperCase();
    // The other lines are comments, or kinds of key that reel never encrypts to.
    if (!identity.startsWith('AGE-SECRET-KEY-1')) continue;
    const recipient = recipientOf(identity);
    if (!recipient) throw refuse(`has a mistyped or incomplete key on line ${index + 1}. Compare it with the original`);
    keys.push({ identity, recipient, file });
  }
  if (keys.length === 0) throw refuse(whyNoKey(text));
  return keys;
}

/** Returns the new key's recipient. An existing file is never replaced, because it may be the only key to some tapes. */
export async function createKeyFile(file: string): Promise<string> {
  const identity = await agePackage().generateX25519Identity();
  const recipient = required(recipientOf(identity), "a new key's recipient");
  const created = new Date().toISOString().replace(/\.\d+/, '');
  const text = `# created: ${created}\n# public key: ${recipient}\n${identity}\n`;
  try {
    writeFileSync(file, text, { flag: 'wx', mode: 0o600, flush: true });
    syncPath(dirname(file));
  } catch (error) {
    if (!isSystemError(error)) throw error;
    if (errorCode(error) === 'EEXIST') {
      throw new ReelError('key-exists', `${file} is there already, and was left as it is. Name another file.`);
    }
    throw new ReelError('bad-key', `cannot write the key file ${file}: ${reasonOf(error)}. Name another file.`);
  }
  return recipient;
}
