// Runs a volume-change script under GNU tar's contract: facts in TAR_* variables, an answer on TAR_FD.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, mkdtempSync, openSync, readSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ArchiveFacts, tarVariables } from './tar-variables';

const ANSWER_FD = 3;
const MAX_ANSWER = 8192;

export interface InfoScriptCall extends ArchiveFacts {
  /** A shell command. */
  command: string;
  /** The number of the volume that is wanted next. */
  volume: number;
  /** Added to this process's environment. */
  env?: Record<string, string | undefined>;
  /** Where the script's standard output goes, if not to ours. */
  stdout?: number;
  /** Sends the script SIGTERM. */
  signal?: AbortSignal;
}

export interface InfoScriptResult {
  /** 128 plus the signal's number if one ended it. */
  status: number;
  /** The first line that the script wrote to TAR_FD. */
  nextArchive?: string;
}

/** A file rather than a pipe, which a daemon started by the script would hold open for ever. */
function openAnswerFile(): number {
  const folder = mkdtempSync(join(tmpdir(), 'reel-answer-'));
  try {
    return openSync(join(folder, 'answer'), 'w+');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function firstLine(fd: number): string {
  const bytes = Buffer.alloc(Math.min(fstatSync(fd).size, MAX_ANSWER));
  const length = readSync(fd, bytes, 0, bytes.length, 0);
  const [line = ''] = bytes.toString('utf8', 0, length).split('\n');
  return line;
}

export async function runInfoScript(call: InfoScriptCall): Promise<InfoScriptResult> {
  const env = {
    ...process.env,
    ...call.env,
    ...tarVariables(call),
    TAR_VOLUME: String(call.volume),
    TAR_FD: String(ANSWER_FD),
  };
  const answer = openAnswerFile();
  try {
    const child = spawn('/bin/sh', ['-c', call.command], { env, stdio: [0, call.stdout ?? 1, 2, answer] });
    const stop = (): boolean => child.kill();
    call.signal?.addEventListener('abort', stop);
    const exit = once(child, 'exit').finally(() => call.signal?.removeEventListener('abort', stop));
    const [code, signal] = (await exit) as [number | null, NodeJS.Signals];
    const status = code ?? 128 + constants.signals[signal];
    const nextArchive = firstLine(answer);
    return nextArchive ? { status, nextArchive } : { status };
  } finally {
    closeSync(answer);
  }
}
