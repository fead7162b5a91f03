// Unix datagram sockets, which Node does not have.
import { close } from './files';
import { bind, checked } from './libc';

const socket = bind('int socket(int, int, int)');
const sendto = bind<(...args: (number | Buffer)[]) => number>('long sendto(int, void *, size_t, int, void *, int)');

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_CLOEXEC = 0x80000;
const MSG_DONTWAIT = 0x40;

/** Sends one message without waiting. A leading @ in `path` marks an abstract name. */
export function sendDatagram(path: string, message: Buffer): void {
  const family = Buffer.from(Uint16Array.of(AF_UNIX).buffer);
  const address = Buffer.concat([family, Buffer.from(path.replace(/^@/, '\0'))]);
  const fd = checked(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), 'socket');
  try {
    checked(sendto(fd, message, message.length, MSG_DONTWAIT, address, address.length), 'sendto');
  } finally {
    close(fd);
  }
}
