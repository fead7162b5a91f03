import { constants } from 'node:fs';
import { fcntl } from './files';
import { bind, checked, Scratch } from './libc';

const pipe2 = bind('int pipe2(uintptr_t, int)');
const O_CLOEXEC = 0x80000;
const F_SETFL = 4;
const ends = new Scratch(8);

/** Node's own pipes are sockets, which a script cannot open as /dev/stderr. Reading this one never blocks. */
export function makeNonBlockingPipe(): { readEnd: number; writeEnd: number } {
  checked(pipe2(ends.address, O_CLOEXEC), 'pipe');
  const readEnd = ends.view.getInt32(0, true);
  checked(fcntl(readEnd, F_SETFL, constants.O_NONBLOCK), 'fcntl');
  return { readEnd, writeEnd: ends.view.getInt32(4, true) };
}
