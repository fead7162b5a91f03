import { ignoring } from '../../base/errors';
import { readInto, seek } from '../../posix/files';
import type { Stat } from '../../posix/stat';
import { BLOCK, type Extent, MAX_EXTENTS, paddedLength } from '../format/member';

export function mayHaveHoles(stat: Stat): boolean {
  return stat.blocks * BLOCK < stat.size;
}

/**
 * Asks the file system where a file's data lies; `undefined` when it has no holes after all, as with
 * compressed or inline files. A block count of zero alone is never taken to mean an empty file.
 */
export function findExtents(fd: number, size: number): Extent[] | undefined {
  const extents: Extent[] = [];
  try {
    for (let end = 0; end < size;) {
      // ENXIO means that only a hole is left.
      const data = ignoring(['ENXIO'], () => seek(fd, end, 'data'));
      if (data === undefined || data >= size) break;
      // Past the limit, the remaining holes are stored as zeros.
      const hole = extents.length < MAX_EXTENTS - 2 ? seek(fd, data, 'hole') : size;
      // tar reads every extent from a fresh block.
      const offset = data - (data % BLOCK);
      end = Math.min(size, paddedLength(Math.max(hole, data + 1)));
      extents.push({ offset, length: end - offset });
    }
  } catch {
    // The file is then read in full, which reports any real fault.
    return undefined;
  }
  if (extents[0]?.length === size) return undefined;
  // Without this last entry, tar drops a trailing hole.
  return [...extents, { offset: size, length: 0 }];
}

const ZERO_BLOCK = Buffer.alloc(BLOCK);

/** Like `findExtents`, by reading the file and taking every block of zeros for a hole. */
export function scanForExtents(fd: number, size: number): Extent[] | undefined {
  const extents: { offset: number; length: number }[] = [];
  const buffer = Buffer.allocUnsafeSlow(2 ** 20);
  try {
    for (let position = 0; position < size; position += buffer.length) {
      const wanted = Math.min(buffer.length, size - position);
      if (readInto(fd, buffer, 0, wanted, position) < wanted) return undefined;
      for (let at = 0; at < wanted; at += BLOCK) {
        const length = Math.min(BLOCK, wanted - at);
        if (buffer.compare(ZERO_BLOCK, 0, length, at, at + length) === 0) continue;
        const last = extents.at(-1);
        const offset = position + at;
        if (last && (last.offset + last.length === offset || extents.length >= MAX_EXTENTS - 1))
          last.length = offset + length - last.offset;
        else extents.push({ offset, length });
      }
    }
  } catch {
    // Storing the file meets the same error, and reports it.
    return undefined;
  }
  return [...extents, { offset: size, length: 0 }];
}
