import { isatty } from 'node:tty';
import { bind } from './libc';

const tcgetpgrp = bind('int tcgetpgrp(int)');
const getpgrp = bind('int getpgrp()');
const tcflush = bind('int tcflush(int, int)');
const TCIFLUSH = 0;

/** False for a job in the shell's background, which reading the terminal would suspend. */
export function mayReadTerminal(fd: number): boolean {
  if (!isatty(fd)) return false;
  const foreground = tcgetpgrp(fd);
  return foreground < 0 || foreground === getpgrp();
}

export function discardTypedAhead(fd: number): void {
  tcflush(fd, TCIFLUSH);
}
