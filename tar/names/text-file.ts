import { constants } from 'node:fs';
import { MAX_NAME } from '../../archive/format/member';
import type { ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { close, openAt, readInto } from '../../posix/files';

const CHUNK = 64 * 1024;
const MAX_LIST = 256 * 2 ** 20;

/** A file's bytes as they arrive; `-` is standard input. */
export function* chunksOf(directory: number, name: ByteString): Generator<ByteString> {
  const fd = name === '-' ? 0 : openAt(directory, name, constants.O_RDONLY | constants.O_NOCTTY);
  try {
    const buffer = Buffer.allocUnsafeSlow(CHUNK);
    for (;;) {
      const length = readInto(fd, buffer, 0, CHUNK);
      if (length === 0) return;
      yield buffer.toString('latin1', 0, length);
    }
  } finally {
    if (fd !== 0) close(fd);
  }
}

/** Without blank lines, and without white space at their ends. */
export function* linesOf(directory: number, name: ByteString): Generator<ByteString> {
  let size = 0;
  let rest = '';
  for (const chunk of chunksOf(directory, name)) {
    size += chunk.length;
    const lines = (rest + chunk).split('\n');
    // The last piece is the start of a line that the next chunk continues.
    rest = lines.pop() ?? '';
    if (size > MAX_LIST) throw new ReelError('list-too-long', `the list is larger than ${MAX_LIST / 2 ** 20} MiB`);
    if (rest.length > MAX_NAME) throw new ReelError('list-too-long', `a line is longer than ${MAX_NAME} bytes`);
    yield* trimmed(lines);
  }
  yield* trimmed([rest]);
}

function trimmed(lines: ByteString[]): ByteString[] {
  return lines.map((line) => line.replace(/(?<![ \t\r])[ \t\r]+$/, '')).filter((line) => line !== '');
}
