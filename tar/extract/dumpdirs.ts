// Extraction with -G or -g: replays a directory's renames, then removes what it no longer held.
import { constants } from 'node:fs';
import { sortEntries } from '../../archive/create/walk';
import { type DumpdirEntry, parseDumpdir } from '../../archive/format/dumpdir';
import type { ByteString } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { errorCode, ignoring, isSystemError, ReelError } from '../../base/errors';
import { AT_FDCWD, close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { makeDirectory, type Place, readLink, removeTree, rename } from '../../posix/nodes';
import { isWithin, joinPath } from '../../base/paths';
import { fstat, lstatAt } from '../../posix/stat';
import { hasDotDot } from '../names/renamer';
import type { WorkingDirectory } from '../names/working-directory';
import type { TarContext } from '../stream/tar-context';
import type { WantedMember } from '../stream/wanted-members';
import { quoted } from '../text/quoting';
import { type TargetPath, Places } from './places';

const realPath = (fd: number): ByteString =>
  readLink({ directory: AT_FDCWD, name: fd === AT_FDCWD ? '/proc/self/cwd' : `/proc/self/fd/${fd}` });

/**
 * A rename is an R entry (the old name) followed by a T entry (the new one). An empty name means the temporary
 * directory, which an earlier X entry must have made. Entries with empty names are matched here in lower case.
 */
function isWellFormed(entries: readonly DumpdirEntry[]): boolean {
  const steps = entries.map(({ code, name }) => (name === '' ? code.toLowerCase() : code)).join('');
  return !/[Rr](?![Tt])|(?<![Rr])[Tt]|^[^X]*[rt]/.test(steps);
}

export class Dumpdirs {
  private readonly sources = new Places({ reach: 'anywhere' });
  private readonly targets = new Places({ reach: 'anywhere' });

  constructor(
    private readonly context: TarContext,
    private readonly onRenamed: (from: ByteString, to: ByteString) => void,
  ) {}

  apply(wanted: WantedMember, dumpdir: ByteString): void {
    const { reporter, settings } = this.context;
    const entries = parseDumpdir(dumpdir);
    if (!isWellFormed(entries)) return reporter.error(reporter.about(wanted.path, 'Malformed dumpdir'));
    let fd: number | undefined;
    try {
      // A directory that is not there yet holds nothing to remove.
      fd = ignoring(['ENOENT', 'ENOTDIR', 'ELOOP'], () => {
        const { directory, name } = this.placeOf(this.sources, wanted);
        return openAt(directory, name, OPEN_DIRECTORY | (settings.keepDirectorySymlink ? 0 : constants.O_NOFOLLOW));
      });
      // After a failed rename, what looks unlisted may be the only copy of something.
      if (fd !== undefined && this.replayRenames(wanted.directory, entries)) this.purge(fd, wanted.path, entries);
    } catch (error) {
      if (!isSystemError(error) && errorCode(error) !== 'unsafe-path') throw error;
      reporter.error(reporter.cannot(wanted.path, 'purge', error));
    } finally {
      if (fd !== undefined) close(fd);
    }
  }

  /** An earlier archive of the chain may have left a symlink, and nothing outside must be moved or removed through it. */
  private placeOf(places: Places, location: TargetPath): Place {
    const { absoluteNames, keepDirectorySymlink, topLevel } = this.context.settings;
    places.release();
    if (absoluteNames || keepDirectorySymlink || location.path === topLevel) return places.of(location);
    const root = topLevel
      ? places.of({ ...location, path: joinPath(topLevel, 'any') }).directory
      : location.directory.fd;
    const rootPath = realPath(root);
    const place = places.of(location);
    if (isWithin(realPath(place.directory), rootPath)) return place;
    throw new ReelError('unsafe-path', 'it lies behind a symbolic link that leads out of the target');
  }

  /** Makes the missing directories above it one at a time, so that each is checked before it is made. */
  private prepareTarget(location: TargetPath): Place {
    // If a parent is missing, it is made below.
    const existing = ignoring(['ENOENT'], () => this.placeOf(this.targets, location));
    if (existing) return existing;
    const { path } = location;
    for (let slash = path.indexOf('/', 1); slash > 0; slash = path.indexOf('/', slash + 1)) {
      const place = this.placeOf(this.targets, { ...location, path: path.slice(0, slash) });
      // If something else has the name, the next step fails and says so.
      ignoring(['EEXIST'], () => makeDirectory(place, 0o777));
    }
    return this.placeOf(this.targets, location);
  }

  private replayRenames(directory: WorkingDirectory, entries: readonly DumpdirEntry[]): boolean {
    const { reporter, renamer, settings } = this.context;
    let temporary = '';
    let from = '';
    for (const { code, name } of entries.filter((entry) => 'RTX'.includes(entry.code))) {
      if (!settings.absoluteNames && hasDotDot(name)) {
        reporter.error(reporter.about(name, "Member name contains '..'"));
        return false;
      }
      const path = name === '' ? temporary : renamer.toDisk(name, 'member');
      try {
        if (code === 'R') from = path;
        else if (code === 'X') {
          temporary = joinPath(path, `tar.${process.pid}.${Math.random().toString(36).slice(2, 8)}`);
          makeDirectory(this.placeOf(this.targets, { directory, path: temporary }), 0o700);
        } else {
          const source = this.placeOf(this.sources, { directory, path: from });
          rename(source, this.prepareTarget({ directory, path }));
          this.onRenamed(from, path);
        }
      } catch (error) {
        if (!isSystemError(error) && errorCode(error) !== 'unsafe-path') throw error;
        reporter.error(`Cannot rename ${quoted(from)} to ${quoted(path)}: ${reasonOf(error)}`);
        return false;
      }
    }
    return true;
  }

  private purge(fd: number, path: ByteString, entries: readonly DumpdirEntry[]): void {
    const { reporter, settings } = this.context;
    if (settings.oldFiles === 'keep-old-files' || settings.oldFiles === 'skip-old-files') return;
    const listed = new Map(entries.filter(({ code }) => 'YND'.includes(code)).map(({ name, code }) => [name, code]));
    for (const { name, type } of sortEntries(readDirectory(fd), settings.sort)) {
      const code = listed.get(name);
      if (code === 'N' || (code === 'Y' && type === 'file') || (code === 'D' && type === 'directory')) continue;
      const entry = joinPath(path, name);
      try {
        const stat = lstatAt(fd, name);
        const standsForDirectory =
          stat.type === 'directory' || (code === 'D' && stat.type === 'symlink' && settings.keepDirectorySymlink);
        if (code === (standsForDirectory ? 'D' : 'Y')) continue;
        if (settings.oneFileSystem && stat.device !== fstat(fd).device) {
          reporter.warn('xdev', reporter.about(entry, 'directory is on a different device: not purging'));
        } else if (reporter.confirm('delete', entry)) {
          if (settings.verbosity > 0) reporter.print(`${reporter.program}: Deleting ${quoted(entry)}\n`);
          removeTree({ directory: fd, name });
        }
      } catch (error) {
        if (!isSystemError(error)) throw error;
        reporter.error(reporter.cannot(entry, 'remove', error));
      }
    }
  }
}
