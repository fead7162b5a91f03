// systemd's notification protocol: a datagram to the socket in NOTIFY_SOCKET. Node has no such sockets.
import { close } from './files';
import { bind, checked } from './libc';

const socket = bind('int socket(int, int, int)');
const sendto = bind<(...args: (number | Buffer)[]) => number>('long sendto(int, void *, size_t, int, void *, int)');

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_CLOEXEC = 0x80000;
const MSG_DONTWAIT = 0x40;

export class ServiceManager {
  /** How often it wants a sign of life, if it does. */
  readonly watchdogMs: number | undefined;
  private readonly address: Buffer | undefined;

  /** Takes its variables out of `env`, so that no child speaks for the service. */
  constructor(env: NodeJS.ProcessEnv) {
    const { NOTIFY_SOCKET: path, WATCHDOG_USEC: limit, WATCHDOG_PID: pid } = env;
    for (const name of ['NOTIFY_SOCKET', 'WATCHDOG_USEC', 'WATCHDOG_PID']) delete env[name];
    const family = Buffer.from(Uint16Array.of(AF_UNIX).buffer);
    // A leading @ marks an abstract name.
    this.address = path ? Buffer.concat([family, Buffer.from(path.replace(/^@/, '\0'))]) : undefined;
    const isWatched = Number(limit) > 0 && (!pid || Number(pid) === process.pid);
    this.watchdogMs = isWatched ? Number(limit) / 1000 / 3 : undefined;
  }

  /** Does nothing outside systemd. */
  tell(fields: Record<string, string | number | bigint>): void {
    if (!this.address) return;
    const lines = Object.entries(fields).map(([name, value]) => `${name}=${String(value).replaceAll('\n', ' ')}\n`);
    const message = Buffer.from(lines.join(''));
    const fd = checked(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), 'socket');
    try {
      checked(sendto(fd, message, message.length, MSG_DONTWAIT, this.address, this.address.length), 'sendto');
    } finally {
      close(fd);
    }
  }
}
