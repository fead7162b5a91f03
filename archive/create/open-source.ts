import { constants } from 'node:fs';
import { errorCode } from '../../base/errors';
import { openAt } from '../../posix/files';
import type { Place } from '../../posix/nodes';

export interface SourceAccess {
  /** Store what symlinks point to. */
  dereference?: boolean;
  /** `system` asks the kernel not to touch access times; `replace` puts them back afterwards. */
  preserveAtime?: 'system' | 'replace';
}

// Non-blocking, in case a FIFO has taken the file's place since the directory was read.
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;

export function openSource({ directory, name }: Place, { dereference, preserveAtime }: SourceAccess): number {
  const flags = READ_FLAGS | (dereference ? 0 : constants.O_NOFOLLOW);
  if (preserveAtime !== 'system') return openAt(directory, name, flags);
  try {
    return openAt(directory, name, flags | constants.O_NOATIME);
  } catch (error) {
    // Only a file's owner and root may ask for that.
    if (errorCode(error) !== 'EPERM') throw error;
    return openAt(directory, name, flags);
  }
}
