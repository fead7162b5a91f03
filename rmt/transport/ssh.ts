// One ssh connection, with a channel for each command. Once lost, it stays lost.
import { Socket } from 'node:net';
import { Client, type ClientChannel, type ClientErrorExtensions } from 'ssh2';
import { bytesOf, printable } from '../../base/bytes';
import { isSystemError, ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { HostCheck } from './host-check';
import { Login } from './ssh-login';
import { resolveTarget, type SshSettings, type SshTarget } from './ssh-target';
import { connectionLost, type TransportEnd, type RemoteProcess, type Transport, watchComplaints } from './transport';

type SshError = Error & ClientErrorExtensions;

// The text may come from the server.
const describe = (error: unknown): string => printable(bytesOf(reasonOf(error)));

const EXTRA_WINDOW = 8 * 2 ** 20;

interface ChannelInternals {
  outgoing: { id: number };
  _client?: { _protocol?: { channelWindowAdjust?: (channel: number, bytes: number) => void } };
}

/**
 * ssh2 lets a server send 2 MiB and renews that only when half is used, which halves reading over a distant link.
 * It has no setting for this, so we widen the window through its internals. Only requested data ever comes.
 */
function widenWindow(channel: ClientChannel): void {
  const { outgoing, _client: client } = channel as unknown as ChannelInternals;
  client?._protocol?.channelWindowAdjust?.(outgoing.id, EXTRA_WINDOW);
}

class SshTransport implements Transport {
  private readonly client = new Client();
  // ssh2 would close its own socket politely, and wait for ever if the link is dead.
  private readonly socket = new Socket();
  private readonly lossListeners = new Set<(failure: ReelError) => void>();
  private failure: ReelError | undefined;

  constructor(private readonly target: SshTarget) {}

  connect(): Promise<void> {
    const { client, target } = this;
    const { host, port } = target;
    const hostCheck = new HostCheck(target);
    const login = new Login(target);
    let ready = false;
    const explain = (error: SshError): ReelError => {
      if (ready) {
        return connectionLost(host, error.level === 'client-timeout' ? 'it stopped answering' : describe(error));
      }
      if (error.level === 'client-authentication' || /authentication/i.test(error.message)) return login.refusal();
      return new ReelError(
        'host-unreachable',
        `cannot reach ${host} on port ${port}: ${describe(error)}. Check the name and port, and that sshd runs there.`,
      );
    };

    return new Promise((resolve, reject) => {
      this.lossListeners.add(reject);
      client.on('ready', () => {
        ready = true;
        resolve();
      });
      // After an agent's failure, the next key is tried.
      client.on('error', (error) => {
        if (error.level !== 'agent') this.fail(explain(error));
      });
      client.on('close', () => this.fail(explain(new Error('the host closed the connection'))));
      client.connect({
        sock: this.socket.setNoDelay().connect(port, host),
        username: target.user,
        authHandler: login.methods,
        algorithms: { serverHostKey: hostCheck.algorithms() },
        hostVerifier: (key: Buffer) => {
          const objection = hostCheck.objection(key);
          this.failure ??= objection;
          return !objection;
        },
        readyTimeout: target.connectSeconds * 1000,
        // sshd answers these however long the drive takes, and they keep an idle link open through firewalls.
        keepaliveInterval: target.keepaliveSeconds * 1000,
        keepaliveCountMax: target.keepaliveCount,
      });
    });
  }

  private fail(failure: ReelError): void {
    this.failure ??= failure;
    for (const listener of this.lossListeners) listener(this.failure);
    this.lossListeners.clear();
    this.socket.destroy();
  }

  start(command: string): Promise<RemoteProcess> {
    return new Promise((resolve, reject) => {
      const refused = (error: unknown): void => {
        const message = `${this.target.host} would not run a command: ${describe(error)}. Check its sshd's log.`;
        reject(this.failure ?? new ReelError('command-refused', message));
      };
      try {
        if (this.failure) throw this.failure;
        this.client.exec(command, (error, channel) => (error ? refused(error) : resolve(this.adopt(channel))));
      } catch (error) {
        refused(error);
      }
    });
  }

  private adopt(channel: ClientChannel): RemoteProcess {
    widenWindow(channel);
    const complaint = watchComplaints(channel.stderr);
    let abandon: (failure?: ReelError) => void;
    const ended = new Promise<TransportEnd>((resolve) => {
      const end = (status?: number, failure?: ReelError): void => {
        this.lossListeners.delete(abandon);
        resolve({ status, complaint: complaint(), failure });
      };
      abandon = (failure) => end(undefined, failure);
      this.lossListeners.add(abandon);
      channel.on('close', (status?: number | null) => setImmediate(() => end(status ?? undefined)));
    });
    // A write after the end is reported through the ending.
    channel.on('error', () => {});
    const kill = (): void => {
      channel.close();
      abandon();
    };
    return { input: channel, output: channel, ended, kill };
  }

  close(): void {
    this.client.end();
    this.fail(connectionLost(this.target.host, 'it was closed from this end'));
  }
}

export async function connectSsh(host: string, user: string | undefined, settings?: SshSettings): Promise<Transport> {
  const transport = new SshTransport(resolveTarget(host, user, settings));
  try {
    await transport.connect();
  } catch (error) {
    if (!isSystemError(error)) throw error;
    const { path } = error as NodeJS.ErrnoException;
    throw new ReelError('bad-ssh-config', `cannot read ${path ?? 'known_hosts'}: ${reasonOf(error)}. Check that file.`);
  }
  return transport;
}
