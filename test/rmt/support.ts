import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectRemote } from '../../rmt/remote';
import { scratch, writeFiles } from '../support/scratch';
import { REEL_RMT } from '../support/sshd';

export { REEL_RMT };

const connections = [];
afterEach(() => Promise.all(connections.splice(0).map((connection) => connection.dispose())));

/** A drive on loopback, hung up after the test. */
export function connect(path: string, settings, names = {}) {
  const connection = connectRemote({ kind: 'remote', user: undefined, host: '127.0.0.1', path, ...names }, settings);
  connections.push(connection);
  return connection;
}

export function newLibrary(capacity = 4 * 2 ** 20) {
  const folder = scratch();
  writeFiles(folder, { '.library': JSON.stringify({ version: 1, capacity, slots: 3 }) });
  return { folder, device: `virtual:${folder}` };
}

export function script(body: string): string {
  const path = join(scratch(), 'rsh');
  writeFileSync(path, `#!/bin/bash\n${body}\n`, { mode: 0o755 });
  return path;
}

/** Settings that run the server on this machine, with no login. */
export const viaShell = (rmtCommand = REEL_RMT) => ({ rshCommand: script('exec sh -c "${@: -1}"'), rmtCommand });
