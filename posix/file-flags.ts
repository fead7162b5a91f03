// The flags that chattr sets, as far as a backup keeps them.
import { bind, checked, Scratch } from './libc';

/** statx and the flag ioctls use the same bits. */
export const FILE_FLAG = { immutable: 0x10, append: 0x20, nodump: 0x40 } as const;
export const KEPT_FLAGS = FILE_FLAG.immutable | FILE_FLAG.append | FILE_FLAG.nodump;
/** With one of these, not even root can replace or remove a file. */
export const LOCKING_FLAGS = FILE_FLAG.immutable | FILE_FLAG.append;

const ioctl = bind('int ioctl(int, unsigned long, uintptr_t)');
const FS_IOC_GETFLAGS = 0x80086601;
const FS_IOC_SETFLAGS = 0x40086602;
const argument = new Scratch(8);

/** Sets the kept flags of an open file or directory to exactly these, and leaves its other flags alone. */
export function setFileFlags(fd: number, flags: number): void {
  checked(ioctl(fd, FS_IOC_GETFLAGS, argument.address), 'ioctl');
  const others = argument.view.getUint32(0, true) & ~KEPT_FLAGS;
  argument.view.setUint32(0, others | flags, true);
  checked(ioctl(fd, FS_IOC_SETFLAGS, argument.address), 'ioctl');
}
