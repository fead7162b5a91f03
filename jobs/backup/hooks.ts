import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readSync } from 'node:fs';
import { Socket } from 'node:net';
import { dirname } from 'node:path';
import type { Config, JobConfig } from '../../config/config';
import { printable } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { close, writeAll } from '../../posix/files';
import { makeNonBlockingPipe } from '../../posix/pipe';
import type { JobContext } from '../context';

export interface HookResult {
  /** How it failed, if it did. */
  failure: string | undefined;
  /** The last lines that it printed, safe to show. */
  output: string[];
}

export type HookName = 'before' | 'after';
export type HookOutput = Partial<Record<HookName, string[]>>;

const KEPT_LINES = 20;
const KEPT_BYTES = 8192;
// The most that a pipe can hold, and so the most that a command can have left in it.
const PIPE_CAPACITY = 2 ** 20;

/** Passes a command's output on to standard error, because standard output may be carrying JSON, and keeps its end. */
export class OutputTail {
  private tail = Buffer.alloc(0);
  private readonly socket: Socket;

  constructor(private readonly readEnd: number) {
    this.socket = new Socket({ fd: readEnd, readable: true, writable: false });
    this.socket.on('data', (bytes: Buffer) => this.add(bytes));
    this.socket.on('error', (error) => this.add(Buffer.from(`\n(the rest could not be read: ${error.message})\n`)));
  }

  private add(bytes: Buffer): void {
    this.tail = Buffer.concat([this.tail, bytes]).subarray(-KEPT_BYTES);
    // The terminal may be gone, or the log's disk full. The job goes on, and the end is still kept.
    ignoring(['EPIPE', 'EIO', 'EBADF', 'ENOSPC', 'ECONNRESET'], () => writeAll(2, bytes));
  }

  /** Takes what is left in the pipe. False if something still has it open. */
  private drain(): boolean {
    const buffer = Buffer.allocUnsafeSlow(PIPE_CAPACITY);
    for (let taken = 0; taken <= PIPE_CAPACITY;) {
      const count = ignoring(['EAGAIN'], () => readSync(this.readEnd, buffer));
      if (count === undefined) return false;
      if (count === 0) return true;
      this.add(buffer.subarray(0, count));
      taken += count;
    }
    return false;
  }

  /** Call once the command has ended. */
  finish(): string[] {
    if (!this.socket.destroyed && !this.drain()) {
      // A service that the command started may outlive reel, and would die of SIGPIPE with no reader.
      const relay = spawn('/bin/sh', ['-c', 'cat; exec cat >/dev/null'], {
        stdio: [this.readEnd, 2, 'ignore'],
        detached: true,
      });
      relay.on('error', (error) => this.add(Buffer.from(`reel: further output is lost: ${error.message}\n`)));
      relay.unref();
    }
    this.socket.destroy();
    const lines = this.tail.toString('latin1').split(/[\r\n]+/);
    const printed = lines.filter((line) => line.trim() !== '').slice(-KEPT_LINES);
    return printed.map((line) => printable(line.replaceAll('\t', ' ')));
  }
}

/** Runs a job's `before` or `after` command in the configuration's folder. */
async function runHook(
  config: Config,
  command: string,
  variables: Record<string, string>,
  signal?: AbortSignal,
): Promise<HookResult> {
  const env = { ...process.env, ...variables };
  const { readEnd, writeEnd } = makeNonBlockingPipe();
  const tail = new OutputTail(readEnd);
  const child = spawn('/bin/sh', ['-c', command], {
    env,
    cwd: dirname(config.file),
    stdio: ['ignore', writeEnd, writeEnd],
  });
  close(writeEnd);
  const stop = (): boolean => child.kill();
  signal?.addEventListener('abort', stop);
  try {
    const [status, killedBy] = (await once(child, 'exit')) as [number | null, string | null];
    const ending = status === null ? `was ended by ${killedBy}` : `ended with status ${status}`;
    return { failure: status === 0 ? undefined : ending, output: tail.finish() };
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}

export interface JobHooks {
  job: JobConfig;
  /** Gets the last lines of each command that printed any. */
  onHookOutput?: (hook: HookName, lines: string[]) => void;
}

// How much of a failed command's last line goes into the message. The log has the rest.
const QUOTED_LENGTH = 300;

/** Runs one of the job's commands, if it has that one, and says how it failed, if it did. */
export async function runJobHook(
  { config, log }: JobContext,
  { job, onHookOutput }: JobHooks,
  hook: HookName,
  variables: Record<string, string>,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const command = job[hook];
  if (!command) return undefined;
  const { failure, output } = await runHook(config, command, variables, signal);
  if (output.length > 0) {
    log[failure ? 'warn' : 'info']({ hook, output }, 'command printed');
    onHookOutput?.(hook, output);
  }
  if (!failure) return undefined;
  const lastLine = output.at(-1)?.slice(-QUOTED_LENGTH);
  const lastWords = lastLine ? `, after printing "${lastLine}"` : '';
  return `the "${hook}" command of job ${job.name} ${failure}${lastWords}`;
}
