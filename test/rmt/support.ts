import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectRemote } from '../../rmt/remote';
import { scratch, writeFiles } from '../support/scratch';
import { REEL_RMT } from '../support/sshd';

const connections = [];
afterEach(() => Promise.all(connections.splice(0).map((connection) => connection.dispose())));

/** A drive on loopback, hung up after the test. */
export function connect(path: string, settings, names = {}) {
  const connection = connectRemote({ kind: 'remote', user: undefined, host: '127.0.0.1', path, ...names }, settings);
  connections.push(connection);
  return connection;
}

export function newLibrary(capacity = 4 * 2 ** 20) {
  const folder = join(scratch(), 'tapes');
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

/** A drive behind one of stand-in.mjs's servers. */
export function standIn(kind: string, settings = {}, path = '/dev/tape') {
  const { folder } = newLibrary();
  const command = `'${process.execPath}' '${join(__dirname, 'stand-in.mjs')}' ${kind} '${folder}'`;
  return {
    connection: connect(path, { ...viaShell(command), ...settings }),
    requests: () => readFileSync(`${folder}.log`, 'utf8').trimEnd().split('\n'),
  };
}

export async function using(connection, mode, work) {
  const drive = await connection.open(mode);
  try {
    return await work(drive);
  } finally {
    await drive.close();
  }
}

export const put = (connection, data: Buffer, recordSize = 10240) =>
  using(connection, 'create', async (drive) => expect(await drive.write(data, recordSize)).toBe(data.length));

/** Reads up to the next filemark or the end. */
export async function readOn(drive, size = 10240): Promise<Buffer> {
  const pieces = [];
  for (;;) {
    const into = Buffer.alloc(size);
    const count = await drive.read(into, Infinity);
    if (count === 0) return Buffer.concat(pieces);
    pieces.push(into.subarray(0, count));
  }
}
