// Which program goes with which suffix, and with which first bytes.
import { classifyBlock } from '../../archive/format/header';
import { BLOCK } from '../../archive/format/member';
import type { ByteString } from '../../base/bytes';

const COMPRESSORS = [
  { program: 'gzip', magic: '\x1f\x8b', suffixes: ['gz', 'tgz', 'taz'] },
  { program: 'compress', magic: '\x1f\x9d', suffixes: ['Z', 'taZ'] },
  { program: 'bzip2', magic: 'BZh', suffixes: ['bz2', 'tbz', 'tbz2', 'tz2'] },
  { program: 'lzip', magic: 'LZIP', suffixes: ['lz'] },
  { program: 'lzma', magic: '\x5d\0\0', suffixes: ['lzma', 'tlz'] },
  { program: 'lzop', magic: '\x89LZO', suffixes: ['lzo'] },
  { program: 'xz', magic: '\xfd7zXZ\0', suffixes: ['xz', 'txz'] },
  { program: 'zstd', magic: '\x28\xb5\x2f\xfd', suffixes: ['zst', 'tzst'] },
];

/** Programs that can read another's format, for when that one is not installed. */
export const FALLBACKS: Record<string, string> = { compress: 'gzip', bzip2: 'lbzip2', lzma: 'xz' };

export function compressorForName(name: ByteString): string | undefined {
  return COMPRESSORS.find(({ suffixes }) => suffixes.some((suffix) => name.endsWith(`.${suffix}`)))?.program;
}

/** `start` is the archive's first block, or all of it if it is shorter. */
export function compressorForContent(start: Buffer, name: ByteString): string | undefined {
  if (start.length >= BLOCK && classifyBlock(start.subarray(0, BLOCK)) !== 'garbage') return undefined;
  const text = start.toString('latin1', 0, 8);
  return COMPRESSORS.find(({ magic }) => text.startsWith(magic))?.program ?? compressorForName(name);
}

/** `undefined` when the name has no such suffix. */
export function withoutArchiveSuffix(name: ByteString): ByteString | undefined {
  if (!name.endsWith('.tar') && !compressorForName(name)) return undefined;
  return name.replace(/(?:\.tar)?\.[^.]*$/, '') || undefined;
}
