// A job's `streams`: their keys, and the mistakes that take more than one key to see.
import { normalize } from 'node:path/posix';
import type { z } from 'zod/v3';
import { isWithin } from '../base/paths';
import type { JobConfig, StreamConfig } from './config';
import type { Fault } from './faults';
import { size, table, text } from './values';

const NAME_MAX = 255;
const BLOCK = 512;

const streamPath = text('a path such as "/db/all.sql"')
  .refine((path) => path.startsWith('/'), 'must start with a slash, as in "/db/all.sql"')
  .refine((path) => !/\/\.{0,2}$/.test(path), 'must end in the name of a file, as in "/db/all.sql"')
  .refine(
    (path) => path.split('/').every((name) => Buffer.byteLength(name) <= NAME_MAX),
    `has a name of more than ${NAME_MAX} bytes, which could not be restored`,
  )
  .transform((path) => normalize(path));

export const streamTable = table({
  path: streamPath,
  command: text('a command'),
  piece_size: size(4096, 2 ** 30).default('16MiB'),
});

type RawStream = z.output<typeof streamTable>;

export function streamOf({ path, command, piece_size }: RawStream): StreamConfig {
  return { path, command, pieceSize: piece_size - (piece_size % BLOCK) };
}

/** A stream may lie in a source. It cannot be one, or hold one, because it is restored as a file. */
export function streamFaults({ name, sources, streams }: JobConfig): Fault[] {
  return streams.flatMap(({ path }, index): Fault[] => {
    const source = sources.find((other) => isWithin(other, path));
    const earlier = streams.slice(0, index).find((other) => isWithin(other.path, path) || isWithin(path, other.path));
    if (source === undefined && !earlier) return [];
    const other = earlier ? `stream ${JSON.stringify(earlier.path)}` : `source ${JSON.stringify(source)}`;
    const message = (): string => `collides with the ${other}. Give the stream a path of its own`;
    return [{ key: ['jobs', name, 'streams', index, 'path'], message }];
  });
}
