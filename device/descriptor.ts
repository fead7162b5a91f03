// Promises over raw descriptors. Node's FileHandle cannot adopt standard input or output.
import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { errorCode } from '../base/errors';

export const openFd = promisify(fs.open);
export const closeFd = promisify(fs.close);
export const syncFd = promisify(fs.fsync);

type Transfer = (done: (error: Error | null, count: number) => void) => void;

async function transfer(start: Transfer): Promise<number> {
  for (;;) {
    try {
      return await new Promise((resolve, reject) => start((error, count) => (error ? reject(error) : resolve(count))));
    } catch (error) {
      // An inherited pipe may be non-blocking; nothing was transferred.
      if (errorCode(error) !== 'EAGAIN') throw error;
      await sleep(1);
    }
  }
}

/** One read. Tapes need the default position: they refuse pread. */
export function readFd(fd: number, into: Uint8Array, position: number | null = null): Promise<number> {
  return transfer((done) => fs.read(fd, into, 0, into.length, position, done));
}

/** One write, which may be short. */
export function writeFd(fd: number, data: Uint8Array, position: number | null = null): Promise<number> {
  return transfer((done) => fs.write(fd, data, 0, data.length, position, done));
}
