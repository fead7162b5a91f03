// A compressor or decompressor, running as a child process.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { type ByteString, textOf } from '../../base/bytes';
import { compressorError, fatalError } from '../errors';
import type { Reporter } from '../report/reporter';
import { splitWords } from '../text/words';
import { STAND_INS } from './compressors';

export interface Filter {
  readonly child: ChildProcess;
  /** Waits for it to end, and fails unless it ended well. */
  finish(): Promise<void>;
}

export type Ends = { input: number | 'pipe'; output: number | 'pipe' };
const BROKEN_PIPE = 128 + constants.signals.SIGPIPE;

async function start(
  program: string,
  args: string[],
  { input, output }: Ends,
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
    const complaint = await exit;
    if (complaint) throw fatalError(complaint);
  };
  return { child, finish };
}

export function startCompressor(command: ByteString, ends: Ends): Promise<Filter> {
  return start('/bin/sh', ['-c', textOf(command)], ends, 'writes');
}

export async function startDecompressor(command: ByteString, ends: Ends, reporter: Reporter): Promise<Filter> {
  const [program = '', ...args] = splitWords(command) ?? [command];
  try {
    return await start(textOf(program), [...args.map(textOf), '-d'], ends, 'reads');
  } catch (error) {
    const standIn = Object.hasOwn(STAND_INS, command) ? STAND_INS[command] : undefined;
    if (!standIn) throw compressorError(reporter.cannot(program, 'exec', error));
    reporter.warn('decompress-program', `cannot run ${program}; trying ${standIn}`);
    return startDecompressor(standIn, ends, reporter);
  }
}
