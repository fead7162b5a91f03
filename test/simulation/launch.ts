// Starts programs through one small shell. Forking the simulation itself costs far more than tar or mount does.
import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { shellWord } from '../../base/shell';

let pipes: { commands: number; replies: number } | undefined;

/** The shell ends when this process does, because its input closes. */
function startShell() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'reel-launch-'));
  execFileSync('mkfifo', ['commands', 'replies'], { cwd: folder });
  spawn('sh', ['-c', 'exec sh <commands >replies'], { cwd: folder, stdio: 'ignore' }).unref();
  const commands = fs.openSync(join(folder, 'commands'), 'w');
  const replies = fs.openSync(join(folder, 'replies'), 'r');
  fs.writeSync(commands, 'cd /\n');
  fs.rmSync(folder, { recursive: true });
  return { commands, replies };
}

/** Runs a program to its end. `output` has both its standard output and its standard error. */
export function launch(...words: string[]): { status: number; output: string } {
  pipes ??= startShell();
  fs.writeSync(pipes.commands, `${words.map(shellWord).join(' ')} </dev/null 2>&1; printf '\\0%s\\n' $?\n`);
  const buffer = Buffer.alloc(4096);
  let reply = '';
  for (;;) {
    const length = fs.readSync(pipes.replies, buffer);
    if (length === 0) throw new Error('the shell that starts programs has ended');
    reply += buffer.toString('latin1', 0, length);
    const end = /\0(\d+)\n$/.exec(reply);
    if (end) return { status: Number(end[1]), output: reply.slice(0, end.index) };
  }
}

export function launchOrThrow(...words: string[]) {
  const { status, output } = launch(...words);
  if (status !== 0) throw new Error(`${words.join(' ')}: ${output}`);
}
