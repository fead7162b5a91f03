import { bind, Scratch } from './libc';

const poll = bind('int poll(uintptr_t, unsigned long, int)');
const POLLOUT = 4;
const request = new Scratch(8);

/** Returns when a descriptor has room, has failed, or the time is up. The next write shows which. */
export function waitUntilWritable(fd: number, timeoutMs: number): void {
  request.view.setInt32(0, fd, true);
  request.view.setInt16(4, POLLOUT, true);
  poll(request.address, 1, timeoutMs);
}
