// A TCP proxy on loopback that delays both directions, and can go silent or hang up as a broken link does.
import { connect, createServer, type Socket } from 'node:net';

function relay(from: Socket, to: Socket, delayMs: number, isSilent: () => boolean) {
  const queue = [];
  const deliver = () => {
    to.cork();
    while (queue.length > 0 && queue[0].due <= performance.now()) {
      const { chunk } = queue.shift();
      if (chunk) to.write(chunk);
      else to.end();
    }
    to.uncork();
    if (queue.length > 0) setTimeout(deliver, queue[0].due - performance.now());
  };
  const hold = (chunk?: Buffer) => {
    if (!isSilent() && queue.push({ chunk, due: performance.now() + delayMs }) === 1) setTimeout(deliver, delayMs);
  };
  // ssh's own window bounds what can pile up here.
  from.on('data', hold);
  from.on('end', () => hold());
  from.on('error', () => isSilent() || to.destroy());
}

export async function startDelayProxy(targetPort: number, roundTripMs = 0) {
  const sockets: Socket[] = [];
  let silent = false;
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    const target = connect({ host: '127.0.0.1', port: targetPort, noDelay: true, allowHalfOpen: true });
    sockets.push(client, target);
    relay(client, target, roundTripMs / 2, () => silent);
    relay(target, client, roundTripMs / 2, () => silent);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    port: server.address().port,
    connections: () => sockets.length / 2,
    /** Drops everything from now on, and tells neither end. */
    silence: () => void (silent = true),
    stop: () => {
      server.close();
      sockets.forEach((socket) => socket.destroy());
    },
  };
}
