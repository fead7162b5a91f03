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
  constructor(private readonly session: TarContext) {}

  /** Follows a symlink only with -h. `undefined` if nothing is there, or the link leads nowhere. */
  at({ directory, name }: Place): Stat | undefined {
    return ignoring(['ENOENT', 'ELOOP'], () => (this.session.settings.dereference ? statAt : lstatAt)(directory, name));
  }

  /** The policies that act before any attempt. Returns whether to go on with the member. */
  prepare(place: Place, { member, path }: WantedMember): boolean {
    const { settings, reporter } = this.session;
    if (settings.oldFiles === 'unlink-first') {
      try {
        // A name that is free needs no unlinking.
        if (place.name !== '.')
          ignoring(['ENOENT'], () => (settings.recursiveUnlink ? removeTree(place) : remove(place)));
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

  /** Calls `make`, again after clearing the way if the policy allows. `undefined` means that the member is skipped. */
  overcome<T>(place: Place, path: ByteString, make: () => T): T | undefined {
    const { settings, reporter } = this.session;
    try {
      return make();
    } catch (error) {
      if (errorCode(error) !== 'EEXIST' || settings.oldFiles === 'keep-old-files') throw error;
      if (settings.oldFiles === 'skip-old-files')
        return void reporter.warn('existing-file', reporter.about(path, 'skipping existing file'));
      try {
        remove(place);
      } catch (cause) {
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
