import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { dirname } from 'node:path';
import type { Config } from '../../../config/config';

/**
 * Runs a job's `before` or `after` command in the configuration's folder, and says how it failed, if it did.
 * Its output goes to standard error, because standard output may be carrying JSON.
 */
export async function runHook(
  config: Config,
  command: string,
  variables: Record<string, string>,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const env = { ...process.env, ...variables };
  const child = spawn('/bin/sh', ['-c', command], { env, cwd: dirname(config.file), stdio: ['ignore', 2, 2] });
  const stop = (): boolean => child.kill();
  signal?.addEventListener('abort', stop);
  try {
    const [status, killedBy] = (await once(child, 'exit')) as [number | null, string | null];
    if (status === 0) return undefined;
    return status === null ? `was ended by ${killedBy}` : `ended with status ${status}`;
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
