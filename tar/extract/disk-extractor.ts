// Makes members on disk, in archive order. Their names arrive free of `..` and leading slashes, unless -P allows them.
//
// For each member, `Places` opens the directory that it belongs in, `backUp` and `Obstacles` deal with whatever has its
// name already, and `AttributeWriter` gives the new file its owner, mode and times. `PostponedWork` keeps what cannot be
// done yet: the attributes of directories, and symlinks that could lead out of the tree. With -g or -G, `Dumpdirs` first
// brings a directory into line with its stored list. A member that fails is reported, and extraction goes on.
import { constants } from 'node:fs';
import { createFile, createSpecial, writeContent } from '../../archive/extract/nodes';
import type { TreeOptions } from '../../archive/extract/target-tree';
import { BLOCK } from '../../archive/format/member';
import type { TarReader } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { errorCode, ignoring, isSystemError, required } from '../../base/errors';
import { close, openAt } from '../../posix/files';
import { reasonOf, systemError } from '../../posix/libc';
import { makeDirectory, makeHardLink, type Place, removeEmptyDirectory, unlink } from '../../posix/nodes';
import { splitPath } from '../../base/paths';
import { fileKey, fstat, lstatAt, statAt } from '../../posix/stat';
import { hasDotDot } from '../names/renamer';
import type { TarContext } from '../stream/tar-context';
import type { WantedMember } from '../stream/wanted-members';
import { quoted } from '../text/quoting';
import { backUp } from './backups';
import { Dumpdirs } from './dumpdirs';
import { Obstacles } from './obstacles';
import { Places } from './places';
import { PostponedWork } from './postponed';
import { AttributeWriter } from './attribute-writer';

const UNREACHABLE = ['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG'];
const DIRECTORY_STAYS = ['ENOENT', 'ENOTDIR', 'ENOTEMPTY', 'EINVAL', 'EBUSY', 'EACCES', 'EPERM', 'EROFS'];

const mayLeadOut = (path: ByteString): boolean => path.startsWith('/') || hasDotDot(path);

/** The start of `path` that names `directory`, with any `./` and doubled slashes that it has. */
function speltAsIn(path: ByteString, directory: ByteString): ByteString {
  const isName = (step: ByteString): boolean => step !== '' && step !== '.';
  const steps = path.split('/');
  const namePositions = steps.flatMap((step, index) => (isName(step) ? [index] : []));
  const depth = directory.split('/').filter(isName).length;
  const last = required(namePositions[depth - 1], "a directory's place in the path below it");
  return steps.slice(0, last + 1).join('/');
}

/** What tar says that it "Cannot" do when the member fails. */
function actionFor({ member }: WantedMember): ByteString {
  switch (member.type) {
    case 'symlink':
      return `create symlink to ${quoted(member.linkName)}`;
    case 'hardlink':
      return `hard link to ${quoted(member.linkName)}`;
    case 'directory':
      return 'mkdir';
    case 'fifo':
      return 'mkfifo';
    case 'char':
    case 'block':
      return 'mknod';
    default:
      return 'open';
  }
}

export class DiskExtractor {
  private readonly places: Places;
  private readonly linkSources: Places;
  private readonly attributes: AttributeWriter;
  private readonly postponed: PostponedWork;
  private readonly obstacles: Obstacles;
  private readonly dumpdirs: Dumpdirs;
  private position = 0;
  private path: ByteString = '';
  private metContiguous = false;

  constructor(
    private readonly context: TarContext,
    private readonly reader: TarReader,
  ) {
    const { settings, listing, umask } = context;
    const reach: TreeOptions['reach'] =
      settings.absoluteNames || mayLeadOut(settings.topLevel ?? '') ? 'anywhere' : 'through-links';
    const onMade = (path: ByteString): void => {
      listing.madeDirectory(speltAsIn(this.path, path), 0o777 & ~umask, this.position);
    };
    this.places = new Places({ reach, onMade });
    this.linkSources = new Places({ reach });
    this.attributes = new AttributeWriter(context);
    this.postponed = new PostponedWork(context, this.attributes);
    this.obstacles = new Obstacles(context);
    this.dumpdirs = new Dumpdirs(context, (from, to) => this.postponed.renamed(from, to));
  }

  extract(wanted: WantedMember): void {
    const { settings, reporter } = this.context;
    const { member, path } = wanted;
    this.position = member.header + BLOCK;
    this.path = path;
    this.postponed.moveTo(wanted);
    if (settings.incremental && member.dumpdir !== undefined) {
      this.dumpdirs.apply(wanted, member.dumpdir);
      this.places.release();
    }
    let undoBackup: (() => void) | undefined;
    let place: Place | undefined;
    try {
      place = this.places.of(wanted, 'create');
      // A file that was stored twice is a hard link to itself the second time. Clearing its name would lose it.
      const isOwnTarget = member.type === 'hardlink' && member.linkName === path;
      const clearsName = settings.backup !== undefined || settings.oldFiles === 'unlink-first';
      if (isOwnTarget && clearsName) return this.makeHardLink(place, wanted);
      undoBackup = backUp(place, path, settings, reporter);
      if (this.obstacles.prepare(place, wanted)) this.make(place, wanted);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (place) reporter.error(reporter.about(path, `${this.failureOf(wanted, error)}: ${reasonOf(error)}`));
      else this.reportUnreached(wanted, error);
      this.undo(path, undoBackup);
    }
  }

  /** The member's directory could not be entered or made. tar names the first step that would have needed it. */
  private reportUnreached(wanted: WantedMember, error: { syscall: string }): void {
    const { reporter, settings } = this.context;
    const { directory, path } = wanted;
    // A parent that cannot be examined counts as missing; the member's own failure is reported below.
    const exists = (name: ByteString): unknown => ignoring(UNREACHABLE, () => lstatAt(directory.fd, name));
    let missing = splitPath(path).parent;
    const isBehindDeadLink = errorCode(error) === 'ENOENT' && !exists(missing);
    if (error.syscall === 'mkdir' || isBehindDeadLink) {
      while (splitPath(missing).parent !== '' && !exists(splitPath(missing).parent)) {
        missing = splitPath(missing).parent;
      }
      reporter.error(reporter.cannot(missing, 'mkdir', error));
      const absent = systemError('ENOENT', 'open');
      reporter.error(reporter.about(path, `${this.failureOf(wanted, absent)}: ${reasonOf(absent)}`));
    } else if (settings.backup && errorCode(error) !== 'ENOENT') {
      reporter.error(reporter.cannot(path, 'stat', error));
      reporter.error(reporter.about(path, `Was unable to backup this file: ${reasonOf(error)}`));
    } else if (settings.oldFiles === 'unlink-first' && errorCode(error) !== 'ENOENT') {
      reporter.error(reporter.cannot(path, 'unlink', error));
    } else {
      reporter.error(reporter.about(path, `${this.failureOf(wanted, error)}: ${reasonOf(error)}`));
    }
  }

  private failureOf(wanted: WantedMember, { syscall }: { syscall: string }): ByteString {
    if (syscall === 'backup') return 'Was unable to backup this file';
    if (syscall === 'write' || syscall === 'close') return `Cannot ${syscall}`;
    return `Cannot ${this.needsPlaceholder(wanted) ? 'open' : actionFor(wanted)}`;
  }

  private needsPlaceholder({ member }: WantedMember): boolean {
    return member.type === 'symlink' && !this.context.settings.absoluteNames && mayLeadOut(member.linkName);
  }

  private undo(path: ByteString, undoBackup: (() => void) | undefined): void {
    try {
      undoBackup?.();
    } catch (error) {
      this.context.reporter.error(this.context.reporter.cannot(path, 'put its backup back', error));
    }
  }

  finish(): void {
    this.attributes.settle();
    this.postponed.finish();
  }

  private make(place: Place, wanted: WantedMember): void {
    const { member, path } = wanted;
    if (member.type === 'file' || member.type === 'unknown') return this.makeFile(place, wanted);
    if (member.type === 'directory') return this.makeDirectory(place, wanted);
    if (member.type === 'hardlink') return this.makeHardLink(place, wanted);
    if (this.needsPlaceholder(wanted)) return this.makePlaceholder(place, wanted);
    this.obstacles.makeOrReplace(place, path, () => {
      createSpecial(place, member, this.attributes.initialMode(member));
      this.attributes.restoreFresh(place, path, member);
    });
  }

  /** For --overwrite: the regular file, or the device, that is there already. Otherwise a new one is made. */
  private openExisting(place: Place): number | undefined {
    const flags = constants.O_WRONLY | constants.O_TRUNC | constants.O_NONBLOCK | constants.O_NOCTTY;
    const follow = this.context.settings.dereference ? 0 : constants.O_NOFOLLOW;
    try {
      return openAt(place.directory, place.name, flags | follow);
    } catch (error) {
      // With no file, or a symlink, at the name, the caller makes a new file.
      if (errorCode(error) === 'ENOENT') return undefined;
      if (errorCode(error) !== 'ELOOP') throw error;
      try {
        unlink(place);
      } catch {
        // tar reports the link that is in the way, not why it could not be removed.
        throw error;
      }
      return undefined;
    }
  }

  private makeFile(place: Place, { member, path }: WantedMember): void {
    const { reporter, settings } = this.context;
    if (member.type === 'unknown') {
      reporter.warn(
        'unknown-cast',
        reporter.about(path, `Unknown file type '${reporter.name(member.typeFlag)}', extracted as normal file`),
      );
    } else if (member.typeFlag === '7' && !this.metContiguous) {
      this.metContiguous = true;
      reporter.warn('contiguous-cast', 'Extracting contiguous files as regular files');
    }
    const existing = settings.oldFiles === 'overwrite' ? this.openExisting(place) : undefined;
    const fd =
      existing ??
      this.obstacles.makeOrReplace(place, path, () => createFile(place, this.attributes.initialMode(member)));
    if (fd === undefined) return;
    if (existing === undefined) return this.attributes.fillFresh(fd, path, member, this.reader);
    try {
      writeContent(this.reader, member, fd);
      this.attributes.restore(fd, path, member, 0);
    } finally {
      close(fd);
    }
  }

  private makeDirectory(place: Place, wanted: WantedMember): void {
    const { settings } = this.context;
    const { member, path } = wanted;
    const { oldFiles = 'overwrite-dir' } = settings;
    const create = (): true => {
      makeDirectory(place, this.attributes.initialMode(member));
      return true;
    };
    let scope: 'all' | 'times' = 'all';
    // --keep-newer-files replaces a directory only if it is empty. Whatever stays is dealt with below.
    if (oldFiles === 'keep-newer-files' && !settings.keepDirectorySymlink) {
      ignoring(DIRECTORY_STAYS, () => removeEmptyDirectory(place));
    }
    const isNew = ignoring(['EEXIST'], create);
    if (!isNew) {
      const isLink = lstatAt(place.directory, place.name).type === 'symlink';
      // A link that leads nowhere is an obstacle like any other.
      const target =
        isLink && settings.keepDirectorySymlink
          ? ignoring(['ENOENT', 'ELOOP', 'ENOTDIR'], () => statAt(place.directory, place.name))
          : this.obstacles.at(place);
      if (target?.type !== 'directory') {
        if (oldFiles === 'keep-old-files') return;
        const isReplaced = this.obstacles.makeOrReplace(place, path, create);
        if (!isReplaced) return;
      } else if (isLink) {
        return;
      } else if (!['overwrite-dir', 'overwrite'].includes(oldFiles)) {
        if (oldFiles === 'skip-old-files' && !settings.keepDirectorySymlink) this.obstacles.reportSkipped(path);
        if (oldFiles !== 'no-overwrite-dir') return;
        scope = 'times';
      }
    }
    this.postponed.addDirectory(wanted, member, lstatAt(place.directory, place.name), scope);
  }

  private makeHardLink(place: Place, wanted: WantedMember): void {
    const { directory, member, path } = wanted;
    if (member.linkName === '') throw systemError('ENOENT', 'link');
    // What was held open for an earlier link may have been replaced since.
    this.linkSources.release();
    const source = this.linkSources.of({ directory, path: member.linkName });
    const keyOf = (at: Place): string => fileKey(lstatAt(at.directory, at.name));
    this.obstacles.makeOrReplace(place, path, () => {
      try {
        makeHardLink(place, source);
      } catch (error) {
        if (errorCode(error) !== 'EEXIST' || keyOf(place) !== keyOf(source)) throw error;
      }
      this.postponed.addHardLink(wanted, place);
    });
  }

  private makePlaceholder(place: Place, wanted: WantedMember): void {
    const fd = this.obstacles.makeOrReplace(place, wanted.path, () => createFile(place, 0));
    if (fd === undefined) return;
    try {
      this.postponed.addLink(wanted, wanted.member, fstat(fd));
    } finally {
      close(fd);
    }
  }
}
