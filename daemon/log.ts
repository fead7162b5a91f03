import { renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import pino, { type Logger } from 'pino';
import { ignoring } from '../posix/errors';

const LOG_FILE = 'reel.log';
const ROTATE_AT = 16 * 2 ** 20;

/** Logs to reel.log in the state folder, which is moved to reel.log.1 when it has grown large. */
export function openLog(stateDir: string): Logger {
  const path = join(stateDir, LOG_FILE);
  ignoring(['ENOENT'], () => statSync(path).size > ROTATE_AT && renameSync(path, `${path}.1`));
  // Synchronous, so that the last lines before an exit are not lost.
  const destination = pino.destination({ dest: path, sync: true, mode: 0o600, maxLength: 2 ** 20 });
  // A full disk must not fail a job that could otherwise finish.
  destination.on('error', () => {});
  return pino({ base: { pid: process.pid } }, destination);
}
