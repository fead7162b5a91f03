// A Transport runs commands on a tape host, and notices when the link is lost. There are two: ssh.ts is the built-in
// client, which follows OpenSSH's config and known_hosts files, and rsh.ts starts a program that the user names.
import type { Readable, Writable } from 'node:stream';
import { printable } from '../../base/bytes';
import { ReelError } from '../../base/errors';

export interface TransportEnd {
  /** Absent when the command was killed or the link broke. */
  status?: number;
  /** The last line of its standard error, safe to print. */
  complaint: string;
  /** Set when the transport knows that it, and not the command, failed. */
  failure?: ReelError;
}

export interface RemoteProcess {
  readonly input: Writable;
  readonly output: Readable;
  /** Settles after the last output, and never rejects. */
  readonly ended: Promise<TransportEnd>;
  kill(): void;
}

/** Runs shell commands on a tape host. */
export interface Transport {
  start(command: string): Promise<RemoteProcess>;
  close(): void;
}

const KEPT_COMPLAINT = 1000;

/** Drains a standard error stream; the result gives its last line so far. */
export function watchComplaints(stderr: Readable): () => string {
  let tail = '';
  stderr.on('data', (data: Buffer) => {
    tail = (tail + data.toString('latin1')).slice(-KEPT_COMPLAINT);
  });
  return () => {
    const text = tail.trimEnd();
    const lastLine = text.slice(text.lastIndexOf('\n') + 1);
    return printable(lastLine.replace(/\.$/, ''));
  };
}

export function connectionLost(host: string, reason: string): ReelError {
  return new ReelError(
    'connection-lost',
    `the connection to ${host} was lost: ${reason}. Check the network and the tape host, then try again.`,
  );
}
