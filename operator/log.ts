import { closeSync, openSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import pino, { type Logger } from 'pino';
import { ignoring } from '../base/errors';
import { writeAll } from '../posix/files';

const STDOUT = 1;
const LOG_FILE = 'reel.log';
const ROTATE_AT = 16 * 2 ** 20;
// Several processes share the file, and any of them may have moved it aside.
const REOPEN_MS = 1000;

/** `both` is the file and standard output, which under systemd is the journal. */
export type LogTarget = 'file' | 'both';

/** Synchronous, so that the last lines before an exit are not lost. */
class LogStream {
  private fd: number | undefined;
  private openedAt = 0;

  constructor(
    private readonly path: string,
    private readonly target: LogTarget,
  ) {}

  private file(): number {
    if (this.fd !== undefined && performance.now() - this.openedAt < REOPEN_MS) return this.fd;
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
    // There may be no log yet, or another process has just rotated it.
    ignoring(['ENOENT'], () => {
      if (statSync(this.path).size > ROTATE_AT) renameSync(this.path, `${this.path}.1`);
    });
    this.openedAt = performance.now();
    this.fd = openSync(this.path, 'a', 0o600);
    return this.fd;
  }

  write(line: string): void {
    const outputs = [() => this.file()];
    if (this.target === 'both') outputs.push(() => STDOUT);
    for (const output of outputs) {
      try {
        writeAll(output(), Buffer.from(line));
      } catch {
        // A full disk, or a reader that has gone, must not fail a job that could otherwise finish.
      }
    }
  }
}

/** Logs to reel.log in the state folder, which is moved to reel.log.1 when it has grown large. */
export function openLog(stateDir: string, target: LogTarget = 'file'): Logger {
  return pino({ base: { pid: process.pid } }, new LogStream(join(stateDir, LOG_FILE), target));
}
