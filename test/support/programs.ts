import { spawn, spawnSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const PROJECT = require.resolve('#package').replace(/\/package\.json$/, '');

/** The built entry point of reel, reel-tar or reel-rmt. */
export const programPath = (name: string) => join(PROJECT, 'dist/cli', `${name}.js`);

/** Runs a program to its end, whatever its status. */
export function run(command: string, args: string[], options = {}) {
  const result = spawnSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 28, timeout: 170_000, ...options });
  if (result.error) throw result.error;
  return result;
}

/** Runs a bash script that must succeed, and returns its output. `args` become $1, $2 and so on. */
export function sh(script: string, args: string[] = [], options = {}): string {
  const { status, stdout, stderr } = run('bash', ['--norc', '-euo', 'pipefail', '-c', script, 'sh', ...args], options);
  if (status !== 0) throw new Error(`status ${status} from: ${script}\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a program in the background; `output` grows as it prints. */
export function start(command: string, args: string[], options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  child.stdout?.on('data', (data) => (output.stdout += data));
  child.stderr?.on('data', (data) => (output.stderr += data));
  const done = new Promise<typeof output & { status: number | null }>((resolve) =>
    child.on('close', (status) => resolve({ status, ...output })),
  );
  return { child, output, done };
}

/** Polls until `probe` gives something truthy, and returns that. */
export async function eventually(probe, timeoutMs = 90_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(50)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`gave up waiting for: ${probe}`);
}

/** Incompressible bytes that depend only on the seed. */
export function noise(length: number, seed: string | number = 0): Buffer {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}
