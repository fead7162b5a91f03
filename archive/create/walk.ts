import { type ByteString, compareBytes } from '../../base/bytes';
import type { DirectoryEntry } from '../../posix/directory';
import { close } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { joinPath } from '../../base/paths';
import { fileKey, type FileType, type Stat } from '../../posix/stat';
import type { Archiver } from './archiver';
import { entriesOf, openDirectory, type OpenDirectory, type Selection } from './selection';

export type SortOrder = 'none' | 'name' | 'inode';

export interface WalkOptions {
  selection: Selection;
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

/** Stores a tree depth first, in one pass, as plain tar does. */
export class TreeWalk {
  private readonly ancestors = new Set<string>();

  constructor(
    private readonly archiver: Archiver,
    private readonly options: WalkOptions,
  ) {}

  store(place: Place, path: ByteString, expected: FileType = 'unknown', root?: Stat): void {
    const { archiver } = this;
    const stat = expected === 'file' ? undefined : archiver.statOf(place, path);
    if (stat?.type === 'directory') this.storeDirectory(place, path, root ?? stat);
    else if (stat || expected === 'file') archiver.storeFile(place, path, stat?.type ?? expected);
  }

  private storeDirectory(place: Place, path: ByteString, root: Stat): void {
    const { report, dereference } = this.archiver.options;
    let directory: OpenDirectory;
    try {
      directory = openDirectory(place, path, dereference ? 'follow' : 'refuse');
    } catch (error) {
      return report({ kind: 'unreadable', action: 'open', path, error });
    }
    const key = fileKey(directory.stat);
    try {
      if (this.ancestors.has(key)) return report({ kind: 'loop', path });
      this.ancestors.add(key);
      this.storeContents(directory, root);
      this.ancestors.delete(key);
    } finally {
      close(directory.fd);
    }
  }

  private storeContents(directory: OpenDirectory, root: Stat): void {
    const { archiver } = this;
    const { fd, path, stat } = directory;
    const admission = this.options.selection(directory, root);
    if (admission === 'omit') return;
    archiver.storeDirectory(archiver.describeDirectory(fd, path, stat), path, stat);
    let entries: DirectoryEntry[];
    try {
      entries = sortEntries(entriesOf(directory, admission), this.options.sort);
    } catch (error) {
      return archiver.options.report({ kind: 'unreadable', action: 'savedir', path, error });
    }
    let files: ByteString[] = [];
    for (const { name, type } of entries) {
      if (admission === 'empty' || !admission(name)) continue;
      if (type === 'file' && archiver.readAhead) files.push(name);
      else {
        archiver.storeFiles(fd, path, files);
        files = [];
        this.store({ directory: fd, name }, joinPath(path, name), type, root);
      }
    }
    archiver.storeFiles(fd, path, files);
    this.options.onLeave?.(directory);
  }
}
