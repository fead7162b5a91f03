// The first pass of an incremental archive: every directory and the names in it. Renames can only be
// worked out from the whole tree, and they must be written before anything else.
import { type ByteString, compareBytes } from '../../base/bytes';
import type { DirectoryEntry } from '../../posix/directory';
import { ignoring, required } from '../../base/errors';
import { AT_FDCWD, close } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { joinPath, stepsTo } from '../../base/paths';
import { fileKey, type FileType, type Stat, statAt } from '../../posix/stat';
import type { Archiver } from './archiver';
import type { Problem } from './problem';
import { entriesOf, openDirectory, type OpenDirectory, type Selection } from './selection';
import { type EarlyListing, ListAhead } from './list-ahead';
import { ListedDirectory } from './listed-directory';
import type { ListingStore, StoredListing } from './listing-store';
import { sortEntries } from './walk';

export interface Root {
  /** The directory that `path` is relative to. */
  readonly base: number;
  readonly path: ByteString;
  /** A symlink in the root's path stands for the directory it points to, also within another root. */
  readonly follow?: boolean;
  /** The path by which the walk of another root meets this one. That walk lists it, and does not enter it. */
  readonly metAs?: ByteString;
}

/**
 * `other` is anything else that can be stored. `excluded` also covers sockets. `unreachable` is, or may be, a
 * directory of which not even a stat could be had.
 */
export type EntryKind = 'directory' | 'file' | 'other' | 'excluded' | 'unreachable';

/** Knows more than the disk says about what should be there. Whoever gives one reports what is absent. */
export interface ScanGuard {
  /** A reason to take a directory for unreadable although it opens. */
  obstacleIn(directory: OpenDirectory): Problem | undefined;
  /** The subdirectories that it should have and has not. */
  absentFrom(path: ByteString): ByteString[];
}

export interface ScanOptions {
  selection: Selection;
  guard?: ScanGuard;
  /** Whether the selection is likely to enter a directory, going by its path alone. It lets helpers list further ahead. */
  mayEnter?: (path: ByteString) => boolean;
}

/** A directory's entries in name order, as two parallel lists: an object for each would be too heavy. */
export interface DirectoryListing {
  readonly names: ByteString[];
  readonly kinds: EntryKind[];
}

export interface ScannedDirectory {
  /** '' for the top: the stand-in directory whose entries are the roots. */
  readonly path: ByteString;
  readonly base: number;
  /** Absent for the top. */
  readonly stat: Stat | undefined;
  /** `unlisted`: deliberately not entered. `unreadable`: what it holds is unknown. */
  readonly state: 'listed' | 'unlisted' | 'unreadable';
  readonly listing: StoredListing;
}

const KIND_LETTERS: Record<EntryKind, string> = {
  directory: 'd',
  file: 'f',
  other: 'o',
  excluded: 'x',
  unreachable: 'u',
};
const KINDS = new Map(Object.entries(KIND_LETTERS).map(([kind, letter]) => [letter, kind as EntryKind]));

const NO_NAMES: ReadonlySet<ByteString> = new Set();

/** Roots with different bases may have the same path. */
const placeKey = (base: number, path: ByteString): string => `${base}:${path}`;

/** The names, each ended by a NUL, and then one letter for the kind of each. */
function encodeListing({ names, kinds }: DirectoryListing): ByteString {
  if (kinds.length === 0) return '';
  const letters: string[] = [];
  for (const kind of kinds) letters.push(KIND_LETTERS[kind]);
  // Joining makes a copy, which does not hold on to the kernel's listing as the names do.
  return names.concat(letters.join('')).join('\0');
}

export class DirectoryScan {
  /** In the order of their paths, so the top comes first and parents before children. */
  readonly directories: ScannedDirectory[] = [];
  private readonly bases: number[] = [];
  private readonly innerRoots = new Set<string>();
  /** The roots that follow links, and the directories above them. */
  private readonly followed: Set<ByteString>;
  private readonly unreached: Set<ByteString>;
  private readonly listAhead: ListAhead | undefined;

  constructor(
    roots: readonly Root[],
    private readonly archiver: Archiver,
    private readonly listings: ListingStore,
    private readonly options: ScanOptions,
  ) {
    this.listAhead = archiver.readAhead && new ListAhead(archiver.readAhead, options.mayEnter);
    this.followed = new Set(roots.flatMap(({ path, follow }) => (follow ? stepsTo(path) : [])));
    this.unreached = new Set(roots.map(({ base, path }) => placeKey(base, path)));
    for (const { base, metAs } of roots) if (metAs !== undefined) this.innerRoots.add(placeKey(base, metAs));
    const top: DirectoryListing = { names: [], kinds: [] };
    // A root below another is only walked by itself if the outer walk did not get to it.
    for (const root of [...roots].sort((a, b) => compareBytes(a.path, b.path))) {
      if (!this.unreached.has(placeKey(root.base, root.path))) continue;
      this.bases.push(root.base);
      top.names.push(root.path);
      top.kinds.push(this.visitRoot(root));
      this.listAhead?.clear();
    }
    this.add('', AT_FDCWD, undefined, 'listed', top);
    this.directories.sort((a, b) => compareBytes(a.path, b.path));
  }

  listingOf(directory: ScannedDirectory): DirectoryListing {
    const names = this.listings.get(directory.listing).split('\0');
    const letters = required(names.pop(), "a listing's kinds");
    const kinds: EntryKind[] = [];
    for (const letter of letters) kinds.push(required(KINDS.get(letter), "an entry's kind"));
    return { names, kinds };
  }

  /** The base of an entry of the top. */
  baseOf(index: number): number {
    const base = this.bases[index];
    if (base === undefined) throw new Error(`there is no root ${index}`);
    return base;
  }

  private add(
    path: ByteString,
    base: number,
    stat: Stat | undefined,
    state: ScannedDirectory['state'],
    listing?: DirectoryListing,
  ): void {
    const text = listing ? encodeListing(listing) : '';
    this.directories.push({ path, base, stat, state, listing: this.listings.put(text) });
  }

  private visitRoot({ base, path }: Root): EntryKind {
    const place = { directory: base, name: path };
    this.unreached.delete(placeKey(base, path));
    const stat = this.followedDirectory(place, path) ?? this.archiver.statOf(place, path);
    return stat ? this.visit(place, path, stat.type, { base, stat, ancestors: new Set() }) : 'excluded';
  }

  private followedDirectory({ directory, name }: Place, path: ByteString): Stat | undefined {
    if (!this.followed.has(path)) return undefined;
    // A link that leads nowhere is stored as a link, and any other failure is met again and reported.
    const target = ignoring(['ENOENT', 'EACCES', 'ELOOP', 'ENOTDIR'], () => statAt(directory, name));
    return target?.type === 'directory' ? target : undefined;
  }

  private visit(place: Place, path: ByteString, type: FileType, root: WalkRoot): EntryKind {
    const { dereference, report } = this.archiver.options;
    if (this.followedDirectory(place, path)) return this.visitDirectory(place, path, root, 'follow');
    if (type === 'unknown' || (type === 'symlink' && dereference)) {
      const stat = this.archiver.statOf(place, path);
      if (!stat) return 'unreachable';
      type = stat.type;
    }
    if (type === 'directory' && this.innerRoots.has(placeKey(root.base, path))) return 'directory';
    if (type === 'directory') return this.visitDirectory(place, path, root, dereference ? 'follow' : 'refuse');
    if (type !== 'socket') return type === 'file' ? 'file' : 'other';
    report({ kind: 'socket', path });
    return 'excluded';
  }

  private visitDirectory(place: Place, path: ByteString, outer: WalkRoot, links: 'follow' | 'refuse'): EntryKind {
    let directory: OpenDirectory;
    try {
      directory = openDirectory(place, path, links);
    } catch (error) {
      const stat = this.followedDirectory(place, path) ?? this.archiver.statOf(place, path);
      if (!stat) return 'unreachable';
      // Something else has taken its place.
      if (stat.type !== 'directory') return 'other';
      return this.addUnreadable({ path, stat }, outer, { kind: 'unreadable', action: 'open', path, error });
    }
    try {
      return this.enter(directory, outer);
    } finally {
      close(directory.fd);
    }
  }

  private visitEntry(
    parent: OpenDirectory,
    { name, type }: DirectoryEntry,
    path: ByteString,
    root: WalkRoot,
  ): EntryKind {
    const isPlain =
      !this.followed.has(path) && !(this.innerRoots.size > 0 && this.innerRoots.has(placeKey(root.base, path)));
    if (isPlain && type === 'symlink' && !this.archiver.options.dereference) return 'other';
    const early = isPlain && type === 'directory' ? this.listAhead?.take(path) : undefined;
    if (early) {
      const directory = new ListedDirectory(parent, name, path, early.stat, early.entries);
      try {
        return this.enter(directory, root, early);
      } finally {
        directory.close();
      }
    }
    const place = { directory: parent.fd, name };
    if (!(parent instanceof ListedDirectory) || parent.failure === undefined)
      return this.visit(place, path, type, root);
    this.archiver.options.report({ kind: 'unreadable', action: 'stat', path, error: parent.failure });
    return 'unreachable';
  }

  private enter(directory: OpenDirectory, outer: WalkRoot, early?: EarlyListing): EntryKind {
    const { path, stat } = directory;
    const key = fileKey(stat);
    const isRoot = this.unreached.size > 0 && this.unreached.has(placeKey(outer.base, path));
    const root = isRoot ? { ...outer, stat, ancestors: new Set<string>() } : outer;
    // A root's path may pass the same directory twice through links. That is no loop, because the path is finite.
    if (root.ancestors.has(key) && this.followed.has(path)) return this.listDirectory(directory, root, early);
    if (root.ancestors.has(key)) {
      this.archiver.options.report({ kind: 'loop', path });
      return 'excluded';
    }
    root.ancestors.add(key);
    const kind = this.listDirectory(directory, root, early);
    root.ancestors.delete(key);
    return kind;
  }

  private addUnreadable({ path, stat }: Omit<OpenDirectory, 'fd'>, root: WalkRoot, problem: Problem): EntryKind {
    this.archiver.options.report(problem);
    this.add(path, root.base, stat, 'unreadable');
    return 'directory';
  }

  private listDirectory(directory: OpenDirectory, root: WalkRoot, early: EarlyListing | undefined): EntryKind {
    const { path, stat } = directory;
    const { selection, guard } = this.options;
    const admission = selection(directory, root.stat);
    if (admission === 'omit') return 'excluded';
    const obstacle = admission === 'empty' ? undefined : guard?.obstacleIn(directory);
    if (obstacle) return this.addUnreadable(directory, root, obstacle);
    if (this.unreached.size > 0) this.unreached.delete(placeKey(root.base, path));
    let entries: DirectoryEntry[];
    try {
      entries = entriesOf(directory, admission);
    } catch (error) {
      return this.addUnreadable(directory, root, { kind: 'unreadable', action: 'savedir', path, error });
    }
    const absent = admission === 'empty' ? NO_NAMES : this.addAbsent(path, entries);
    if (!early || absent.size > 0) sortEntries(entries, 'name');
    // The walk's lists are built by `push`: `map` gives another kind of array once V8 has compiled it, and whatever
    // uses the list then has to be compiled again.
    const listing: DirectoryListing = { names: [], kinds: [] };
    for (const { name } of entries) {
      listing.names.push(name);
      listing.kinds.push(admission !== 'empty' && admission(name) ? 'file' : 'excluded');
    }
    if (!early?.isExpanded) this.expectSubdirectories(directory, root, entries, listing);
    this.visitEntries(directory, root, entries, listing, absent);
    this.add(path, root.base, stat, admission === 'empty' ? 'unlisted' : 'listed', listing);
    return 'directory';
  }

  /** Adds the subdirectories that the guard misses, and returns their names. */
  private addAbsent(path: ByteString, entries: DirectoryEntry[]): ReadonlySet<ByteString> {
    const expected = this.options.guard?.absentFrom(path);
    if (!expected?.length) return NO_NAMES;
    const absent = new Set(expected.filter((name) => !entries.some((entry) => entry.name === name)));
    for (const name of absent) entries.push({ name, type: 'directory', inode: 0 });
    return absent;
  }

  private expectSubdirectories(
    { path, stat }: OpenDirectory,
    root: WalkRoot,
    entries: readonly DirectoryEntry[],
    { kinds }: DirectoryListing,
  ): void {
    const subdirectories = entries.filter(({ type }, index) => type === 'directory' && kinds[index] !== 'excluded');
    const paths = subdirectories.map(({ name }) => joinPath(path, name));
    this.listAhead?.expect(root.base, stat, paths);
  }

  /** The entries that are not excluded are listed as files so far. This gives them their real kinds. */
  private visitEntries(
    directory: OpenDirectory,
    root: WalkRoot,
    entries: readonly DirectoryEntry[],
    { kinds }: DirectoryListing,
    absent: ReadonlySet<ByteString>,
  ): void {
    for (let index = 0; index < entries.length; index++) {
      const entry = required(entries[index], 'an entry');
      if (kinds[index] === 'excluded' || (entry.type === 'file' && this.unreached.size === 0)) continue;
      const path = joinPath(directory.path, entry.name);
      const kind = absent.has(entry.name) ? 'unreachable' : this.visitEntry(directory, entry, path, root);
      const isReached = kind === 'file' || (kind === 'other' && this.followed.has(path));
      if (isReached) this.unreached.delete(placeKey(root.base, path));
      kinds[index] = kind;
    }
  }
}

interface WalkRoot {
  readonly base: number;
  readonly stat: Stat;
  /** The directories from the root down to the one being listed. */
  readonly ancestors: Set<string>;
}
