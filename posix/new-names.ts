// Renaming that never replaces anything, even if another thread takes the name at the same moment.
import { errnoNumber, errorCode } from '../base/errors';
import { bind, checked, firstPath, lastErrno, type LibcFunction, secondPath } from './libc';
import { makeHardLink, type Place, unlink } from './nodes';

const RENAME_NOREPLACE = 1;
const EEXIST = errnoNumber('EEXIST');
const NO_SUCH_FLAG = ['EINVAL', 'ENOSYS', 'ENOTSUP'].map(errnoNumber);
export const CANNOT_LINK = new Set<string | undefined>(['EXDEV', 'EMLINK', 'EPERM', 'ENOTSUP', 'ENOSYS']);

function bindRename(): LibcFunction | undefined {
  try {
    return bind('int renameat2(int, uintptr_t, int, uintptr_t, unsigned int)');
  } catch {
    // Older versions of musl lack it, and links do as well.
    return undefined;
  }
}
const renameat2 = bindRename();

/** For one file system. NFS, for one, has no such renaming, and there a link and an unlink stand in for it. */
export class NewNames {
  private rename = renameat2;

  /** Unless it answers `given`, nothing has changed. */
  give(from: Place, to: Place): 'given' | 'taken' | 'unsupported' {
    if (!this.rename) return giveByLink(from, to);
    const [oldName, newName] = [firstPath.string(from.name), secondPath.string(to.name)];
    const result = this.rename(from.directory, oldName, to.directory, newName, RENAME_NOREPLACE);
    if (result === 0) return 'given';
    if (lastErrno() === EEXIST) return 'taken';
    if (!NO_SUCH_FLAG.includes(lastErrno())) checked(result, 'rename');
    this.rename = undefined;
    return giveByLink(from, to);
  }
}

function giveByLink(from: Place, to: Place): 'given' | 'taken' | 'unsupported' {
  try {
    makeHardLink(to, from);
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return 'taken';
    if (CANNOT_LINK.has(errorCode(error))) return 'unsupported';
    throw error;
  }
  unlink(from);
  return 'given';
}
