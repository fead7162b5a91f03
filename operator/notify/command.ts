import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { formatDuration } from '../../base/units';
import { ignoring } from '../../base/errors';
import type { Notice } from './notice';

export interface Program {
  /** A shell command. */
  command: string;
  input: string | Buffer;
  timeoutMs: number;
  cwd?: string;
  variables?: Record<string, string>;
}

/** Fails unless the program exits 0 in time. */
export async function feedProgram({ command, input, timeoutMs, cwd, variables }: Program): Promise<void> {
  const env = { ...process.env, ...variables };
  // In a process group of its own, so that the time limit ends all of a pipeline.
  const child = spawn('/bin/sh', ['-c', command], { cwd, env, detached: true, stdio: ['pipe', 'ignore', 'inherit'] });
  // It need not read its input.
  child.stdin.on('error', () => {});
  child.stdin.end(input);
  let isLate = false;
  const timer = setTimeout(() => {
    isLate = true;
    // It has ended, or belongs to another user by now. It is reported as late either way.
    ignoring(['ESRCH', 'EPERM'], () => child.pid && process.kill(-child.pid, 'SIGKILL'));
  }, timeoutMs);
  try {
    const [status, signal] = (await once(child, 'exit')) as [number | null, string | null];
    if (isLate) throw new Error(`it did not end within ${formatDuration(timeoutMs)}`);
    if (status === 127) throw new Error('its program was not found');
    if (status !== 0) throw new Error(signal ? `it was ended by ${signal}` : `it ended with status ${status}`);
  } finally {
    clearTimeout(timer);
    child.stdin.destroy();
  }
}

export function sendToCommand(command: string, cwd: string, notice: Notice, timeoutMs: number): Promise<void> {
  const { event, job, subject, run, request } = notice;
  const variables = {
    REEL_EVENT: event,
    REEL_JOB: job ?? '',
    REEL_RUN: String(run?.run ?? request?.run ?? ''),
    REEL_SUBJECT: subject,
  };
  return feedProgram({ command, cwd, timeoutMs, variables, input: `${JSON.stringify(notice)}\n` });
}
