// systemd's notification protocol: a datagram to the socket in NOTIFY_SOCKET.
import { sendDatagram } from '../posix/datagram';

export class ServiceManager {
  /** How often it wants a sign of life, if it does. */
  readonly watchdogMs: number | undefined;
  private readonly socketPath: string | undefined;

  /** Takes its variables out of `env`, so that no child speaks for the service. */
  constructor(env: NodeJS.ProcessEnv) {
    const { NOTIFY_SOCKET: path, WATCHDOG_USEC: limit, WATCHDOG_PID: pid } = env;
    for (const name of ['NOTIFY_SOCKET', 'WATCHDOG_USEC', 'WATCHDOG_PID']) delete env[name];
    this.socketPath = path;
    const isWatched = Number(limit) > 0 && (!pid || Number(pid) === process.pid);
    this.watchdogMs = isWatched ? Number(limit) / 1000 / 3 : undefined;
  }

  /** Does nothing outside systemd. */
  tell(fields: Record<string, string | number | bigint>): void {
    if (!this.socketPath) return;
    const lines = Object.entries(fields).map(([name, value]) => `${name}=${String(value).replaceAll('\n', ' ')}\n`);
    sendDatagram(this.socketPath, Buffer.from(lines.join('')));
  }
}
