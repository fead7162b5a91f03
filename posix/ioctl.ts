import { bind, lastErrno, SystemError } from './libc';

interface AsyncIoctl {
  async(fd: number, request: number, argument: Buffer, done: (error: Error | null, result: number) => void): void;
}

const libcIoctl = bind<AsyncIoctl>('int ioctl(int, unsigned long, void *)');

/** Runs off the main thread, because a rewind takes minutes. */
export function ioctl(fd: number, request: number, argument: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    libcIoctl.async(fd, request, argument, (error, result) => {
      if (error) reject(error);
      else if (result < 0) reject(new SystemError(lastErrno(), 'ioctl'));
      else resolve();
    });
  });
}
