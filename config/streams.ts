// The keys of a job's `streams`. stream-faults.ts has the mistakes that take more than one key to see.
import { normalize } from 'node:path/posix';
import type { z } from 'zod/v3';
import type { StreamConfig } from './config';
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
