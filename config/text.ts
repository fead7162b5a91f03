// The configuration file as editors save it: any Unicode encoding, any line ending.
import { closeSync, openSync, readSync } from 'node:fs';
import { errorCode, ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';
import { formatSize } from '../base/units';

const MAX_BYTES = 2 ** 20;

function fromUtf32(bytes: Buffer): string {
  const codes = Array.from({ length: bytes.length / 4 }, (_, index) => bytes.readUInt32LE(index * 4));
  return codes.map((code) => (code <= 0x10ffff ? String.fromCodePoint(code) : '\ufffd')).join('');
}

/** The first character is ASCII or a byte-order mark, so its first four bytes tell the encoding. */
function decode(bytes: Buffer): string {
  const start = bytes.toString('latin1', 0, 4);
  if (bytes.length % 4 === 0) {
    if (/^(\xff\xfe|[^\0]\0)\0\0/.test(start)) return fromUtf32(bytes);
    if (/^\0\0(\xfe\xff|\0[^\0])/.test(start)) return fromUtf32(bytes.swap32());
  }
  // A line feed appended by a shell leaves an odd byte at the end.
  const pairs = bytes.subarray(0, bytes.length - (bytes.length % 2));
  if (/^(\xff\xfe|[^\0]\0)/.test(start)) return pairs.toString('utf16le');
  if (/^(\xfe\xff|\0[^\0])/.test(start)) return pairs.swap16().toString('utf16le');
  return bytes.toString();
}

function readBytes(file: string): Buffer {
  const bytes = Buffer.allocUnsafe(MAX_BYTES + 1);
  const fd = openSync(file, 'r');
  try {
    let length = 0;
    for (;;) {
      const count = readSync(fd, bytes, length, bytes.length - length, null);
      if (count === 0) return bytes.subarray(0, length);
      length += count;
    }
  } finally {
    closeSync(fd);
  }
}

/** Bytes that are not UTF-8 become U+FFFD, which a comment may hold and a value may not. */
export function readConfigText(file: string): string {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') {
      throw new ReelError('no-config', `there is no configuration at ${file}. Make one with "reel init --source DIR".`);
    }
    throw new ReelError('bad-config', `cannot read the configuration ${file}: ${reasonOf(error)}.`);
  }
  if (bytes.length > MAX_BYTES) {
    const limit = formatSize(MAX_BYTES);
    throw new ReelError('bad-config', `${file} is larger than ${limit}, the limit for a configuration. Is it one?`);
  }
  return decode(bytes)
    .replace(/\r{1,2}\n|\r/g, '\n')
    .replace(/^[\ufeff\u00a0 \t]+/gm, (indent) => indent.replaceAll('\ufeff', '').replaceAll('\u00a0', ' '))
    .replace(/\x1a\n?$/, '');
}
