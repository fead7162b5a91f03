// A scanned directory in the later passes. It is opened again only when the walk has to look into it for itself.
import type { ByteString } from '../../base/bytes';
import { splitPath } from '../../base/paths';
import { close, OPEN_DIRECTORY, openPath } from '../../posix/files';
import { systemError } from '../../posix/libc';
import type { Place } from '../../posix/nodes';
import { fstat, type Stat } from '../../posix/stat';
import type { DirectoryScan, ScannedDirectory } from './directory-scan';
import type { ProblemReporter } from './problem';
import type { DirectoryAddress } from './read-ahead-slot';

export interface Revisiting {
  readonly scan: DirectoryScan;
  readonly report: ProblemReporter;
  /** Directories that were listed, and could not be opened again. */
  readonly lost: Set<ByteString>;
  readonly hasUnstableInodes: boolean | undefined;
}

export class ScannedPlace {
  private opened: { fd: number | undefined } | undefined;

  constructor(
    private readonly directory: ScannedDirectory,
    private readonly revisiting: Revisiting,
  ) {}

  /** `undefined` for the top, and for a directory that is out of reach. */
  get address(): DirectoryAddress | undefined {
    const { base, path, stat } = this.directory;
    if (!stat || this.isOutOfReach) return undefined;
    return { base, path, device: stat.device, inode: this.revisiting.hasUnstableInodes ? undefined : stat.inode };
  }

  get isOutOfReach(): boolean {
    const { state, path } = this.directory;
    const { lost } = this.revisiting;
    return state === 'unreadable' || (lost.size > 0 && lost.has(path));
  }

  /** `undefined` unless it is still the directory that was scanned. Its files then keep their earlier versions. */
  open(): number | undefined {
    const { stat } = this.directory;
    this.opened ??= { fd: stat && !this.isOutOfReach ? this.reopen(stat) : undefined };
    return this.opened.fd;
  }

  /** With no descriptor, every look at the entry fails. */
  placeOf(name: ByteString, index: number): Place {
    if (!this.directory.stat) return { directory: this.revisiting.scan.baseOf(index), name };
    return { directory: this.open() ?? -1, name };
  }

  close(): void {
    if (this.opened?.fd !== undefined) close(this.opened.fd);
    this.opened = undefined;
  }

  private reopen(scanned: Stat): number | undefined {
    const { base, path } = this.directory;
    const { lost, report, hasUnstableInodes } = this.revisiting;
    let fd: number | undefined;
    try {
      fd = openPath(base, path, OPEN_DIRECTORY);
      const { device, inode } = fstat(fd);
      const isSame = device === scanned.device && (inode === scanned.inode || hasUnstableInodes);
      if (!isSame) throw systemError('ENOENT', 'open');
      return fd;
    } catch (error) {
      if (fd !== undefined) close(fd);
      const wentWithParent = lost.has(splitPath(path).parent);
      lost.add(path);
      if (!wentWithParent) report({ kind: 'unreadable', action: 'open', path, error, wasListed: true });
      return undefined;
    }
  }
}
