import { constants } from 'node:fs';
import type { ByteString } from '../../../posix/bytes';
import { close, openAt, readInto } from '../../../posix/files';

const CHUNK = 64 * 1024;

/** A file's bytes as they arrive; `-` is standard input. */
export function* chunksOf(directory: number, name: ByteString): Generator<ByteString> {
  const fd = name === '-' ? 0 : openAt(directory, name, constants.O_RDONLY | constants.O_NOCTTY);
  try {
    const buffer = Buffer.allocUnsafeSlow(CHUNK);
    for (let length; (length = readInto(fd, buffer, 0, CHUNK)) > 0;) yield buffer.toString('latin1', 0, length);
  } finally {
    if (fd !== 0) close(fd);
  }
}

/** Without blank lines, and without white space at their ends. */
export function linesOf(directory: number, name: ByteString): ByteString[] {
  const lines = [...chunksOf(directory, name)].join('').split('\n');
  return lines.map((line) => line.replace(/(?<![ \t\r])[ \t\r]+$/, '')).filter((line) => line !== '');
}
