// --backup: moving a file aside before its name is used.
import { type ByteString, bytesOf } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { ignoring } from '../../base/errors';
import { close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import type { SystemError } from '../../posix/libc';
import { type Place, rename } from '../../posix/nodes';
import { splitPath } from '../../base/paths';
import { lstatAt, type Stat } from '../../posix/stat';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import { quoted } from '../text/quoting';

/** The number of the latest numbered backup, or 0 if there is none. */
function highestNumber(place: Place): number {
  const { parent, name: base } = splitPath(place.name);
  const fd = openAt(place.directory, parent || '.', OPEN_DIRECTORY);
  try {
    let highest = 0;
    for (const { name } of readDirectory(fd)) {
      if (!name.startsWith(base)) continue;
      const digits = /^\.~([1-9]\d{0,14})~$/.exec(name.slice(base.length))?.[1];
      if (digits !== undefined) highest = Math.max(highest, Number(digits));
    }
    return highest;
  } finally {
    close(fd);
  }
}

function suffixFor(place: Place, { backup, backupSuffix }: Settings): ByteString {
  const highest = backup === 'simple' ? 0 : highestNumber(place);
  if (backup === 'numbered' || highest > 0) return `.~${highest + 1}~`;
  // An empty suffix, or one that leads into another directory, gives way to the default.
  const suffix = backupSuffix ?? bytesOf(process.env.SIMPLE_BACKUP_SUFFIX ?? '');
  return suffix === '' || suffix.includes('/') ? '~' : suffix;
}

const asBackupFailure = (error: unknown): SystemError => Object.assign(error as SystemError, { syscall: 'backup' });

/** Moves the file aside, and returns a function that puts it back. Directories and devices are not moved. */
export function backUp(
  place: Place,
  path: ByteString,
  settings: Settings,
  reporter: Reporter,
): (() => void) | undefined {
  if (!settings.backup) return undefined;
  let type: Stat['type'] | undefined;
  try {
    // A name that is free needs no backup.
    type = ignoring(['ENOENT'], () => lstatAt(place.directory, place.name))?.type;
  } catch (error) {
    reporter.error(reporter.cannot(path, 'stat', error));
    throw asBackupFailure(error);
  }
  if (!type || type === 'directory' || (settings.operation !== 'extract' && type !== 'file')) return undefined;
  const suffix = suffixFor(place, settings);
  const aside = { ...place, name: place.name + suffix };
  try {
    rename(place, aside);
  } catch (error) {
    reporter.error(reporter.cannot(path, `rename to ${quoted(path + suffix)}`, error));
    throw asBackupFailure(error);
  }
  if (settings.verbosity > 0) reporter.print(`Renaming ${quoted(path)} to ${quoted(path + suffix)}\n`);
  return () => {
    rename(aside, place);
    if (settings.verbosity > 0) reporter.print(`Renaming ${quoted(path + suffix)} back to ${quoted(path)}\n`);
  };
}
