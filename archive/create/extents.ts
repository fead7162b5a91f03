import { ignoring } from '../../posix/errors';
import { seek } from '../../posix/files';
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
    return undefined;
  }
  if (extents[0]?.length === size) return undefined;
  // Without this last entry, tar drops a trailing hole.
  return [...extents, { offset: size, length: 0 }];
}
