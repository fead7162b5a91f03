// The CRC-32 of every record and every header. libdeflate uses the processor's carry-less multiplication, which Node's
// zlib does not, so it is taken where it is installed.
import { crc32 } from 'node:zlib';
import { loadLibrary } from './foreign';

type Crc = (bytes: Buffer, start: number) => number;

// Below this, a call into a library costs more than it saves.
const LEAST_LENGTH = 512;

let forLongPieces: Crc | undefined;

/** Gives Node's own if there is no such library. */
export function crcFrom(library: string): Crc {
  try {
    const bind = loadLibrary(library);
    const compute = bind('uint32_t libdeflate_crc32(uint32_t, const void *, size_t)');
    return (bytes, start) => compute(start, bytes, bytes.length) as number;
  } catch {
    // The sums are the same, and only slower.
    return crc32;
  }
}

/** Continues the CRC-32 `start` over `bytes`. */
export function continueCrc(bytes: Buffer, start: number): number {
  if (bytes.length < LEAST_LENGTH) return crc32(bytes, start);
  forLongPieces ??= crcFrom('libdeflate.so.0');
  return forLongPieces(bytes, start);
}
