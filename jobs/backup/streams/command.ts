// Runs a stream's command in a process group of its own, so that all of a pipeline can be ended together.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage, ignoring } from '../../../base/errors';
import { close } from '../../../posix/files';
import { makeNonBlockingPipe } from '../../../posix/pipe';
import { makePipe } from '../../../posix/process';
import { type HookResult, OutputTail } from '../hooks';

export interface CommandCall {
  command: string;
  folder: string;
  variables: Record<string, string>;
  /** Takes standard output as it comes. The command waits while this blocks. */
  onOutput: (bytes: Buffer) => void;
  /** Called several times a second, also while the command is silent. */
  onTick: () => void;
}

const TICK_MS = 50;
// Time to remove a lock or a temporary file.
const GRACE_MS = 3000;

/** False if no process of the group is left, or none that this user may signal. */
function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  return ignoring(['ESRCH', 'EPERM'], () => process.kill(-leader, signal)) ?? false;
}

async function endGroup(leader: number): Promise<void> {
  signalGroup(leader, 'SIGTERM');
  const deadline = performance.now() + GRACE_MS;
  while (signalGroup(leader, 0)) {
    if (performance.now() > deadline) return void signalGroup(leader, 'SIGKILL');
    await sleep(TICK_MS);
  }
}

/**
 * Returns when the command has failed, or has succeeded and its output has ended. If a callback throws, the command is
 * ended and that error is passed on. The result's `output` is the end of standard error.
 */
export async function runStreamCommand(call: CommandCall): Promise<HookResult> {
  const stdout = makePipe();
  const stderr = makeNonBlockingPipe();
  const output = new Socket({ fd: stdout.readEnd, readable: true, writable: false });
  const tail = new OutputTail(stderr.readEnd);
  const child = spawn('/bin/sh', ['-c', call.command], {
    env: { ...process.env, ...call.variables },
    cwd: call.folder,
    stdio: ['ignore', stdout.writeEnd, stderr.writeEnd],
    detached: true,
  });
  close(stdout.writeEnd);
  close(stderr.writeEnd);

  let ticker: NodeJS.Timeout | undefined;
  const ticking = new Promise<never>((_, reject) => {
    ticker = setInterval(() => {
      try {
        call.onTick();
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    }, TICK_MS);
  });
  const reading = (async (): Promise<void> => {
    for await (const bytes of output) call.onOutput(bytes as Buffer);
  })();
  const exiting = once(child, 'exit').then(
    ([status, signal]) => {
      if (status === 0) return undefined;
      return status === null ? `was ended by ${signal}` : `ended with status ${status}`;
    },
    (error: unknown) => `could not be started (${errorMessage(error)})`,
  );
  // After a failure, what the command started may still hold its output open, so the end of that is not waited for.
  const failing = exiting.then(async (failure) => failure ?? (await reading.then(() => undefined)));

  let hasSucceeded = false;
  let failure: string | undefined;
  let lastLines: string[];
  try {
    failure = await Promise.race([ticking, failing, reading.then(() => exiting)]);
    hasSucceeded = failure === undefined;
  } finally {
    clearInterval(ticker);
    output.destroy();
    if (!hasSucceeded && child.pid !== undefined) await endGroup(child.pid);
    lastLines = tail.finish();
  }
  return { failure, output: lastLines };
}
