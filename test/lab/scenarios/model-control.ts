// The guest's handle on the model: `model.openDoor()` runs that method on the host, and returns when it is done.
import { constants, openSync, readSync, writeSync } from 'node:fs';
import type { Model } from '../model/model';

let line: number | undefined;

function call(method: string, args: unknown[]): unknown {
  line ??= openSync('/dev/ttyS2', constants.O_RDWR | constants.O_NOCTTY);
  writeSync(line, `${JSON.stringify({ method, args })}\n`);
  const chunk = Buffer.alloc(4096);
  let reply = '';
  while (!reply.endsWith('\n')) reply += chunk.toString('latin1', 0, readSync(line, chunk));
  const { result, error } = JSON.parse(reply);
  if (error) throw new Error(`model.${method}: ${error}`);
  return result;
}

export const model = new Proxy({} as Omit<Model, 'drives' | 'robot'>, {
  get(_, method: string) {
    return (...args: unknown[]) => call(method, args);
  },
});
