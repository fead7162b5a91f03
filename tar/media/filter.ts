// A compressor or decompressor, running as a child process.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { type ByteString, textOf } from '../../base/bytes';
import { compressorError, fatalError } from '../errors';
import type { Reporter } from '../report/reporter';
import { splitWords } from '../text/words';
import { FALLBACKS } from './compressors';

export interface Filter {
  readonly child: ChildProcess;
  /** Waits for it to end, and fails unless it ended well. */
  finish(): Promise<void>;
}

export type FilterStdio = { input: number | 'pipe'; output: number | 'pipe' };
const BROKEN_PIPE = 128 + constants.signals.SIGPIPE;

async function start(
  program: string,
  args: string[],
  { input, output }: FilterStdio,
  role: 'reads' | 'writes',
): Promise<Filter> {
  const child = spawn(program, args, { stdio: [input, output, 2] });
  const exit = new Promise<string | undefined>((resolve) =>
    child.on('exit', (status, signal) => {
      // A decompressor loses its reader when the rest of the archive is not needed.
      if (status === 0 || (role === 'reads' && (signal === 'SIGPIPE' || status === BROKEN_PIPE))) resolve(undefined);
      else resolve(signal ? `Child died with signal ${constants.signals[signal]}` : `Child returned status ${status}`);
    }),
  );
  await once(child, 'spawn');
  const finish = async (): Promise<void> => {
    const failure = await exit;
    if (failure) throw fatalError(failure);
  };
  return { child, finish };
}

export function startCompressor(command: ByteString, stdio: FilterStdio): Promise<Filter> {
  return start('/bin/sh', ['-c', textOf(command)], stdio, 'writes');
}

export async function startDecompressor(command: ByteString, stdio: FilterStdio, reporter: Reporter): Promise<Filter> {
  const [program = '', ...args] = splitWords(command) ?? [command];
  try {
    return await start(textOf(program), [...args.map(textOf), '-d'], stdio, 'reads');
  } catch (error) {
    const fallback = Object.hasOwn(FALLBACKS, command) ? FALLBACKS[command] : undefined;
    if (!fallback) throw compressorError(reporter.cannot(program, 'exec', error));
    reporter.warn('decompress-program', `cannot run ${program}; trying ${fallback}`);
    return startDecompressor(fallback, stdio, reporter);
  }
}
