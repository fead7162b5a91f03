// The list that `reel restore --paths-from` reads.
import { createReadStream } from 'node:fs';
import type { ByteString } from '../base/bytes';
import { isSystemError, ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';

const MOST_PATHS = 100_000;
const MOST_BYTES = 64 * 2 ** 20;

function tooLong(): ReelError {
  const limit = `--paths-from takes up to ${MOST_PATHS} paths, in ${MOST_BYTES / 2 ** 20} MiB`;
  return new ReelError('usage', `${limit}. Name their folders instead, or use a pattern.`);
}

async function readBytes(file: string): Promise<ByteString> {
  const stream = file === '-' ? process.stdin : createReadStream(file);
  let bytes = '';
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      bytes += chunk.toString('latin1');
      if (bytes.length > MOST_BYTES) throw tooLong();
    }
  } catch (error) {
    if (!isSystemError(error)) throw error;
    throw new ReelError('usage', `cannot read the paths in ${file}: ${reasonOf(error)}. Check --paths-from.`);
  }
  return bytes;
}

/** An empty list is refused, because a restore with no paths brings back everything. */
export async function readPathList(file: string): Promise<ByteString[]> {
  const bytes = await readBytes(file);
  const paths = bytes.split('\0').filter((path) => path !== '');
  if (paths.length > MOST_PATHS) throw tooLong();
  if (paths.length === 0)
    throw new ReelError('usage', '--paths-from gave no path. To restore everything, leave it out.');
  return paths;
}
