// `restore --delete`. It removes only what the run is known not to have had: from directories that the run listed,
// on the file system where it started, and never what is reel's own.
import type { Matcher } from '../../archive/patterns';
import { streamsIn } from '../../catalog/streams';
import type { Tree, TreeDirectory } from '../../catalog/tree';
import { type ByteString, compareBytes, printable } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { errorCode, isSystemError } from '../../base/errors';
import { close, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { type Place, removeEmptyDirectory, setMode, unlink } from '../../posix/nodes';
import { isWithin, joinPath, splitPath } from '../../base/paths';
import { fstat, lstatAt, probeAt, type Stat } from '../../posix/stat';
import { decodeCoverage, type SourceRecord } from '../../snapshot/directory-state';
import { excludeMatcher } from '../backup/excludes';
import type { OwnFiles } from '../own-files';
import type { RestoreTarget } from './restore-target';
import type { Role } from './run-restorer';
import type { WantedPaths } from './wanted';

export interface RemoverOptions {
  tree: Tree;
  record: SourceRecord | undefined;
  wanted: WantedPaths;
  target: RestoreTarget;
  own: OwnFiles;
  isDryRun: boolean;
  onRemoved: (path: ByteString) => void;
}

/** Why nothing is removed from a directory. The first three hold for all that is below it too. */
const REASONS = {
  own: "it is reel's own",
  mount: 'it is another file system',
  unreadable: 'the run could not read it',
  'not-entered': 'the run did not enter it',
  unrecorded: 'the catalog does not record all that it held at that run',
};
type Reason = keyof typeof REASONS;

function isOtherFileSystem(stat: Stat, parent: Stat): boolean {
  // On overlayfs, a plain file may have another device number than its directory.
  return stat.isMountRoot === true || (stat.type === 'directory' && stat.device !== parent.device);
}

const sortedNames = (fd: number): ByteString[] =>
  readDirectory(fd)
    .map(({ name }) => name)
    .sort(compareBytes);

export class Remover {
  private readonly isExcluded: Matcher;
  private readonly sources: readonly ByteString[];
  /** Directories from which, and from below which, nothing is removed. */
  private readonly closed = new Map<ByteString, Reason>();

  constructor(private readonly options: RemoverOptions) {
    this.isExcluded = excludeMatcher(options.record?.excludes ?? []);
    // Like a source, a stream may lie in a directory that does not list it.
    const streams = streamsIn(options.tree).map(({ name }) => name);
    this.sources = [...(options.record?.sources ?? []), ...streams];
  }

  /** For the sources that are files. */
  pruneTop(): void {
    const top = this.options.tree.directory('');
    if (top && this.options.record) this.clearWayForFiles(top);
  }

  /** Call for each directory that is there, parents first. */
  prune(path: ByteString, role: Role): void {
    const { tree, target } = this.options;
    const directory = tree.directory(path);
    if (!directory) throw new Error('a directory to be restored is not in its run');
    const inherited = this.inheritedReason(path);
    if (inherited) {
      this.closed.set(path, inherited);
      return;
    }
    const reason = this.reasonToSpare(directory, role);
    if (reason === 'own' || reason === 'mount' || reason === 'unreadable') this.closed.set(path, reason);
    if (role === 'wanted') target.inDirectory(path, (fd) => this.pruneEntries(fd, directory, reason));
    else if (!reason) this.clearWayForFiles(directory);
  }

  /** A source is a starting point of its own, and so is a file system that the user named. */
  private inheritedReason(path: ByteString): Reason | undefined {
    const reason = this.closed.get(splitPath(path).parent);
    return reason === 'mount' && this.sources.includes(path) ? undefined : reason;
  }

  private reasonToSpare({ path, attributes, stack }: TreeDirectory, role: Role): Reason | undefined {
    const { target, own, wanted, record } = this.options;
    const stat = target.statOf(path);
    const parent = target.statOf(splitPath(path).parent);
    if (stat && own.includes(stat)) return 'own';
    const state = decodeCoverage(attributes)?.state;
    if (state === 'unreadable') return state;
    const isStart = role === 'on-the-way' || this.sources.includes(path) || wanted.names(path);
    if (record && !isStart && stat && (!parent || isOtherFileSystem(stat, parent))) return 'mount';
    if (state === 'not-entered') return state;
    // Its oldest layer inherits files only if the run that they are in has left the catalog.
    const isWhole = stack.at(-1)?.previousPath === undefined;
    return record && state === 'listed' && isWhole ? undefined : 'unrecorded';
  }

  private pruneEntries(fd: number, directory: TreeDirectory, reason: Reason | undefined): void {
    const { tree, target } = this.options;
    const subdirectories = new Set(directory.subdirectories);
    const omitted = new Set(decodeCoverage(directory.attributes)?.omitted);
    const files = new Set<ByteString>();
    for (const cursor = tree.cursor(directory); cursor.name !== undefined; cursor.advance()) files.add(cursor.name);
    const parent = fstat(fd);

    for (const name of sortedNames(fd)) {
      const path = joinPath(directory.path, name);
      const place = { directory: fd, name };
      if (omitted.has(name)) continue;
      if (this.sources.some((source) => isWithin(source, path)) && !files.has(name)) continue;
      if (files.has(name) || subdirectories.has(name)) {
        if (!reason) this.removeIfOtherKind(place, path, parent, subdirectories.has(name));
        continue;
      }
      if (this.isExcluded(path)) continue;
      if (reason) {
        const kind = reason === 'unrecorded' ? 'warning' : 'notice';
        return target.report(kind, directory.path, `nothing is removed from it, because ${REASONS[reason]}`);
      }
      this.remove(place, path, parent);
    }
  }

  private clearWayForFiles(directory: TreeDirectory): void {
    const { tree, target, wanted } = this.options;
    for (const { name } of tree.files(directory)) {
      const path = joinPath(directory.path, name);
      if (!wanted.includes(path) || target.statOf(path)?.type !== 'directory') continue;
      target.guarded(path, () => {
        const place = target.placeOf(path, 'existing');
        this.remove(place, path, fstat(place.directory));
      });
    }
  }

  /** A file in place of a file is simply replaced. */
  private removeIfOtherKind(place: Place, path: ByteString, parent: Stat, wasDirectory: boolean): void {
    const stat = probeAt(place.directory, place.name);
    if (stat && (stat.type === 'directory') !== wasDirectory) this.remove(place, path, parent);
  }

  /** True if it is gone, or would be. */
  private remove(place: Place, path: ByteString, parent: Stat): boolean {
    const { own, target, isDryRun, onRemoved } = this.options;
    try {
      const stat = lstatAt(place.directory, place.name);
      const isOwn = own.includes(stat);
      if (isOwn || isOtherFileSystem(stat, parent)) {
        const reason = isOwn ? 'own' : 'mount';
        target.report('notice', path, `is not removed, because ${REASONS[reason]}`);
        return false;
      }
      if (stat.type === 'directory' && !this.empty(place, path, stat)) return false;
      if (!isDryRun && stat.type === 'directory') removeEmptyDirectory(place);
      else if (!isDryRun) unlink(place);
      onRemoved(path);
      return true;
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (errorCode(error) === 'ENOENT') return true;
      const { parent: directory, name } = splitPath(path);
      target.report('failure', directory, `${printable(name)} could not be removed from it: ${reasonOf(error)}`);
      return false;
    }
  }

  private empty(place: Place, path: ByteString, stat: Stat): boolean {
    const isOwnAndClosed = stat.uid !== 0 && stat.uid === process.geteuid?.() && (stat.mode & 0o700) !== 0o700;
    if (isOwnAndClosed && !this.options.isDryRun) setMode(place, stat.mode | 0o700);
    const directory = openAt(place.directory, place.name, OPEN_DIRECTORY_NOFOLLOW);
    try {
      // Something may have been mounted on it since it was looked at.
      if (isOtherFileSystem(fstat(directory), stat)) return false;
      const gone = sortedNames(directory).map((name) => this.remove({ directory, name }, joinPath(path, name), stat));
      return !gone.includes(false);
    } finally {
      close(directory);
    }
  }
}
