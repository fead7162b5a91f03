import { type ByteString, compareBytes } from '../../base/bytes';
import type { DirectoryEntry } from '../../posix/directory';
import { close } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { joinPath } from '../../base/paths';
import { fileKey, lstatAt, type Stat, statAt } from '../../posix/stat';
import type { Archiver } from './archiver';
import type { Problem } from './problem';
import { entriesOf, openDirectory, type OpenDirectory, type Selection } from './selection';

export type SortOrder = 'none' | 'name' | 'inode';

export interface WalkOptions {
  selection: Selection;
  /** The selection prints or asks nothing, so it may see a directory before the files ahead of it are stored. */
  isSelectionSilent?: boolean;
  sort: SortOrder;
  /** Called for each stored directory after its entries, while it is still open. */
  onLeave?: (directory: OpenDirectory) => void;
}

function compareInodes(a: DirectoryEntry, b: DirectoryEntry): number {
  if (a.inode < b.inode) return -1;
  return a.inode > b.inode ? 1 : 0;
}

export function sortEntries(entries: DirectoryEntry[], order: SortOrder): DirectoryEntry[] {
  if (order === 'name') entries.sort((a, b) => compareBytes(a.name, b.name));
  if (order === 'inode') entries.sort(compareInodes);
  return entries;
}

/**
 * Stores a tree depth first, in one pass, as plain tar does. Opening and listing directories runs ahead. Whatever
 * writes or reports is scheduled as a step, so that helpers can read the files of several directories meanwhile.
 */
export class TreeWalk {
  private readonly ancestors = new Set<string>();
  /** The directories whose steps have not all run. */
  private readonly open = new Set<number>();

  constructor(
    private readonly archiver: Archiver,
    private readonly options: WalkOptions,
  ) {}

  store(place: Place, path: ByteString): void {
    try {
      this.visit(place, path);
      this.archiver.finishSteps();
    } finally {
      for (const fd of this.open) this.closeDirectory(fd);
    }
  }

  private later(step: () => void): void {
    this.archiver.schedule(undefined, step);
  }

  private report(problem: Problem): void {
    this.later(() => this.archiver.options.report(problem));
  }

  private closeDirectory(fd: number): void {
    this.open.delete(fd);
    close(fd);
  }

  private visit(place: Place, path: ByteString, root?: Stat): void {
    const { archiver } = this;
    let stat: Stat;
    try {
      stat = (archiver.options.dereference ? statAt : lstatAt)(place.directory, place.name);
    } catch (error) {
      return this.report({ kind: 'unreadable', action: 'stat', path, error });
    }
    if (stat.type === 'directory') this.visitDirectory(place, path, root ?? stat);
    else this.later(() => archiver.storeFile(place, path, stat.type));
  }

  private visitDirectory(place: Place, path: ByteString, root: Stat): void {
    const { archiver } = this;
    if (!this.options.isSelectionSilent) archiver.finishSteps();
    let directory: OpenDirectory;
    try {
      directory = openDirectory(place, path, archiver.options.dereference ? 'follow' : 'refuse');
    } catch (error) {
      return this.report({ kind: 'unreadable', action: 'open', path, error });
    }
    this.open.add(directory.fd);
    const key = fileKey(directory.stat);
    if (this.ancestors.has(key)) this.report({ kind: 'loop', path });
    else {
      this.ancestors.add(key);
      this.visitContents(directory, root);
      this.ancestors.delete(key);
    }
    this.later(() => this.closeDirectory(directory.fd));
  }

  private visitContents(directory: OpenDirectory, root: Stat): void {
    const { archiver } = this;
    const { fd, path, stat } = directory;
    const admission = this.options.selection(directory, root);
    if (admission === 'omit') return;
    this.later(() => archiver.storeDirectory(archiver.describeDirectory(fd, path, stat), path, stat));
    let entries: DirectoryEntry[];
    try {
      entries = sortEntries(entriesOf(directory, admission), this.options.sort);
    } catch (error) {
      return this.report({ kind: 'unreadable', action: 'savedir', path, error });
    }
    let files: ByteString[] = [];
    for (const { name, type } of entries) {
      if (admission === 'empty' || !admission(name)) continue;
      if (type === 'file') files.push(name);
      else {
        this.scheduleFiles(directory, files);
        files = [];
        this.visit({ directory: fd, name }, joinPath(path, name), root);
      }
    }
    this.scheduleFiles(directory, files);
    this.later(() => this.options.onLeave?.(directory));
  }

  private scheduleFiles({ fd, path, stat }: OpenDirectory, names: readonly ByteString[]): void {
    if (names.length === 0) return;
    const { archiver } = this;
    const directory = { base: fd, path: '', device: stat.device, inode: stat.inode };
    archiver.schedule({ task: 'read', directory, names }, () => {
      names.forEach((name, position) => {
        archiver.storeRequested(position, joinPath(path, name), 'file', () => ({ directory: fd, name }));
      });
    });
  }
}
