// What happens to a file that already has a member's name.
import type { ByteString } from '../../base/bytes';
import { errorCode, ignoring, isSystemError } from '../../base/errors';
import { type Place, removeEmptyDirectory, removeTree, unlink } from '../../posix/nodes';
import { lstatAt, type Stat, statAt } from '../../posix/stat';
import { compareTimes } from '../../base/time';
import { formatOf } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';
import type { WantedMember } from '../stream/wanted-members';
import { quoted } from '../text/quoting';

export class Obstacles {
  constructor(private readonly context: TarContext) {}

  /** Follows a symlink only with -h. `undefined` if nothing is there, or the link leads nowhere. */
  at({ directory, name }: Place): Stat | undefined {
    const statOf = this.context.settings.dereference ? statAt : lstatAt;
    return ignoring(['ENOENT', 'ELOOP'], () => statOf(directory, name));
  }

  /** Applies -U and --keep-newer-files, which act before the member is made. Returns whether to go on with it. */
  prepare(place: Place, { member, path }: WantedMember): boolean {
    const { settings, reporter } = this.context;
    if (settings.oldFiles === 'unlink-first') {
      try {
        // A name that is free needs no unlinking.
        if (place.name !== '.') {
          ignoring(['ENOENT'], () => (settings.recursiveUnlink ? removeTree(place) : remove(place)));
        }
      } catch (error) {
        reporter.error(reporter.cannot(path, 'unlink', error));
        return false;
      }
    }
    const stat = settings.oldFiles === 'keep-newer-files' ? this.at(place) : undefined;
    if (!stat || stat.type === 'directory') return true;
    const mtime = formatOf(member) === 'posix' ? stat.mtime : { sec: stat.mtime.sec, nsec: 0 };
    if (compareTimes(mtime, member.mtime) < 0) return true;
    reporter.warn('ignore-newer', `Current ${quoted(path)} is newer or same age`);
    return false;
  }

  /** For --skip-old-files. Unlike most messages, this one leaves a colon in the name as it is. */
  reportSkipped(path: ByteString): void {
    const { reporter } = this.context;
    reporter.warn('existing-file', `${reporter.name(path)}: skipping existing file`);
  }

  /** Calls `make`, again after clearing the way if the policy allows. `undefined` means that the member is skipped. */
  makeOrReplace<T>(place: Place, path: ByteString, make: () => T): T | undefined {
    const { settings } = this.context;
    try {
      return make();
    } catch (error) {
      if (errorCode(error) !== 'EEXIST' || settings.oldFiles === 'keep-old-files') throw error;
      if (settings.oldFiles === 'skip-old-files') {
        this.reportSkipped(path);
        return undefined;
      }
      try {
        remove(place);
      } catch (cause) {
        // tar reports that the name is taken, not why it could not be freed.
        throw isSystemError(cause) ? error : cause;
      }
      return make();
    }
  }
}

/** Removes anything but a directory that holds something. */
function remove(place: Place): void {
  try {
    unlink(place);
  } catch (error) {
    if (errorCode(error) !== 'EISDIR') throw error;
    removeEmptyDirectory(place);
  }
}
