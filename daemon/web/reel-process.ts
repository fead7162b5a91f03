// Whatever the console does with a drive is a `reel` process, as backups are, so a stuck drive cannot hang the daemon.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { bufferOf, type ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import type { Config } from '../../config/config';
import { reelCommand } from '../children';

export interface ReelProcess<Result> {
  child: ChildProcess;
  /** What it printed with `--json`. Rejects with the command's own error, if that is all it printed. */
  ended: Promise<{ result: Result; exitStatus: number | null }>;
}

/** The state of a drive or tape forbids it, which HTTP calls a conflict. */
export function refusal(code: string, message: string): ReelError {
  return Object.assign(new ReelError(code, message), { statusCode: 409 });
}

function parsedOrUndefined(json: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(json) as Record<string, unknown>;
  } catch {
    // The process was killed before it had printed its result, which the caller reports.
    return undefined;
  }
}

export function startReel<Result>(config: Config, words: string[], input: ByteString = ''): ReelProcess<Result> {
  const { args, env } = reelCommand(config, [...words, '--json', '--quiet']);
  const child = spawn(process.execPath, args, { env, stdio: ['pipe', 'pipe', 'ignore'] });
  // A command that fails early does not read its input, and says why in its result.
  child.stdin.on('error', () => {});
  child.stdin.end(bufferOf(input));
  const ended = Promise.all([text(child.stdout), once(child, 'close')]).then(([output]) => {
    const result = parsedOrUndefined(output);
    if (!result) {
      const how = child.signalCode ?? `status ${child.exitCode}`;
      throw new ReelError('process-ended', `"reel ${words[0]}" ended with ${how}, and gave no result.`);
    }
    const { error, code, ...rest } = result;
    if (typeof error === 'string' && typeof code === 'string' && Object.keys(rest).length === 0) {
      throw code === 'internal' ? new ReelError(code, error) : refusal(code, error);
    }
    return { result: result as Result, exitStatus: child.exitCode };
  });
  return { child, ended };
}

export async function runReel<Result>(config: Config, words: string[]): Promise<Result> {
  const { result } = await startReel<Result>(config, words).ended;
  return result;
}
