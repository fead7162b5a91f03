// The file behind -g. Until `commit`, the old one stays as it is.
import { accessSync, constants, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { ChangeTracker } from '../../archive/create/incremental';
import { type ByteString, bytesOf, textOf } from '../../base/bytes';
import { replaceFile } from '../../base/durable-file';
import { errorMessage, ignoring, isReelError } from '../../base/errors';
import { timestampOf } from '../../base/time';
import type { Stat } from '../../posix/stat';
import type { DirectoryObserver } from '../../snapshot/directory-news';
import { formatGnuSnapshot, type GnuSnapshot, NO_SNAPSHOT, parseGnuSnapshot } from '../../snapshot/gnu-file';
import { GnuTracker } from '../../snapshot/gnu-tracker';
import { fatalError } from '../errors';
import type { TarContext } from '../stream/tar-context';

export const isSqliteSnapshot = (name: ByteString | undefined): boolean => name?.endsWith('.sqlite') === true;

export interface Snapshot {
  readonly tracker: ChangeTracker;
  /** Told of each directory that --no-recursion passes over. */
  readonly noteUnentered?: (path: ByteString, stat: Stat) => void;
  commit(): void;
  discard(): void;
}

// Files are stamped by a clock that lags by up to one tick, so a change just after the start could look older.
const CLOCK_TICK_MS = 10;

function gnuTracker({ settings }: TarContext, previous: GnuSnapshot, observe: DirectoryObserver): GnuTracker {
  return new GnuTracker({ previous, checkDevice: settings.checkDevice, observe });
}

function openGnu(context: TarContext, name: ByteString, path: string, observe: DirectoryObserver): Snapshot {
  const { settings, reporter, umask } = context;
  const start = timestampOf(Date.now() - CLOCK_TICK_MS);
  // With no snapshot yet, the archive is a full one.
  const read = (): string | undefined => ignoring(['ENOENT'], () => readFileSync(path, 'latin1'));
  const text = settings.level === 0 ? '' : (reporter.orFatal(name, 'read', read) ?? '');
  let tracker: GnuTracker;
  try {
    tracker = gnuTracker(context, parseGnuSnapshot(text), observe);
  } catch (error) {
    throw isReelError(error) ? fatalError(reporter.about(name, errorMessage(error))) : error;
  }
  const commit = (): void => {
    const mode = statSync(path, { throwIfNoEntry: false })?.mode ?? 0o666 & ~umask;
    replaceFile(path, formatGnuSnapshot(start, tracker.directories()), mode & 0o777);
  };
  const noteUnentered = (directory: ByteString, stat: Stat): void => tracker.noteUnentered(directory, stat);
  return { tracker, noteUnentered, commit: () => reporter.orFatal(name, 'write', commit), discard: () => {} };
}

async function openSqlite({ settings }: TarContext, path: string, observe: DirectoryObserver): Promise<Snapshot> {
  const { openSqliteSnapshot, commitSqliteSnapshot, discardSqliteSnapshot } =
    await import('../../snapshot/sqlite-file.js');
  const snapshot = openSqliteSnapshot(path, settings.level === 0 ? 'afresh' : 'from-file', observe);
  const commit = (): void => {
    snapshot.finish();
    commitSqliteSnapshot(path);
  };
  return { tracker: snapshot.tracker, commit, discard: () => discardSqliteSnapshot(path) };
}

/** Fails now, and not after hours of writing, if the file could not be replaced. */
export async function openSnapshot(context: TarContext, observe: DirectoryObserver): Promise<Snapshot> {
  const { settings, reporter } = context;
  const name = settings.snapshot;
  if (name === undefined || name === '/dev/null') {
    return { tracker: gnuTracker(context, NO_SNAPSHOT, observe), commit: () => {}, discard: () => {} };
  }
  if (bytesOf(textOf(name)) !== name) throw fatalError(reporter.about(name, "A snapshot's name must be valid UTF-8"));
  const path = reporter.orFatal(name, 'open', () => {
    // A snapshot that does not exist yet is made under the name given.
    const real = ignoring(['ENOENT'], () => realpathSync(textOf(name))) ?? textOf(name);
    accessSync(dirname(real), constants.W_OK);
    return real;
  });
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
    throw fatalError(reporter.about(name, 'A snapshot must be a regular file'));
  }
  return isSqliteSnapshot(name) ? openSqlite(context, path, observe) : openGnu(context, name, path, observe);
}
