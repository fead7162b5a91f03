// The first pass of an incremental archive: every directory and the names in it. Renames can only be
// worked out from the whole tree, and they must be written before anything else.
import { type ByteString, compareBytes } from '../../posix/bytes';
import { ignoring } from '../../posix/errors';
import { AT_FDCWD, close } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { joinPath } from '../../posix/paths';
import { fileKey, type FileType, type Stat, statAt } from '../../posix/stat';
import type { Archiver } from './archiver';
import { entriesOf, openDirectory, type OpenDirectory, type Selection } from './selection';
import type { Spool, Spooled } from './spool';
import { sortEntries } from './walk';

export interface Root {
  /** The directory that `path` is relative to. */
  readonly base: number;
  readonly path: ByteString;
  /** A root that is a symlink stands for the directory it points to. */
  readonly follow?: boolean;
  /** The path by which the walk of another root meets this one. That walk lists it, and does not enter it. */
  readonly metAs?: ByteString;
}

/** `other` is anything else that can be stored. `excluded` also covers sockets. */
export type EntryKind = 'directory' | 'file' | 'other' | 'excluded';

/** A directory's entries in name order, as two parallel lists: an object for each would be too heavy. */
export interface Listing {
  readonly names: ByteString[];
  readonly kinds: EntryKind[];
}

export interface SurveyedDirectory {
  /** '' for the top: the stand-in directory whose entries are the roots. */
  readonly path: ByteString;
  readonly base: number;
  /** Absent for the top. */
  readonly stat: Stat | undefined;
  /** `unlisted`: deliberately not entered. `unreadable`: what it holds is unknown. */
  state: 'listed' | 'unlisted' | 'unreadable';
  readonly listing: Spooled;
}

const KIND_LETTERS: Record<EntryKind, string> = { directory: 'd', file: 'f', other: 'o', excluded: 'x' };
const KINDS: Record<string, EntryKind> = { d: 'directory', f: 'file', o: 'other', x: 'excluded' };

/** Roots with different bases may have the same path. */
const placeKey = (base: number, path: ByteString): string => `${base}:${path}`;

export class Survey {
  /** In the order of their paths, so the top comes first and parents before children. */
  readonly directories: SurveyedDirectory[] = [];
  private readonly bases: number[] = [];
  private readonly innerRoots = new Set<string>();
  private readonly ancestors = new Set<string>();
  private readonly unreached: Set<ByteString>;

  constructor(
    roots: readonly Root[],
    private readonly archiver: Archiver,
    private readonly selection: Selection,
    private readonly spool: Spool,
  ) {
    this.unreached = new Set(roots.map(({ base, path }) => placeKey(base, path)));
    for (const { base, metAs } of roots) if (metAs !== undefined) this.innerRoots.add(placeKey(base, metAs));
    const top: Listing = { names: [], kinds: [] };
    // A root below another is only walked by itself if the outer walk did not get to it.
    for (const root of [...roots].sort((a, b) => compareBytes(a.path, b.path))) {
      if (!this.unreached.has(placeKey(root.base, root.path))) continue;
      this.bases.push(root.base);
      top.names.push(root.path);
      top.kinds.push(this.visitRoot(root));
    }
    this.add('', AT_FDCWD, undefined, 'listed', top);
    this.directories.sort((a, b) => compareBytes(a.path, b.path));
  }

  listingOf(directory: SurveyedDirectory): Listing {
    const names = this.spool.get(directory.listing).split('\0');
    const letters = names.pop() ?? '';
    return { names, kinds: names.map((_, index) => KINDS[letters.charAt(index)] ?? 'excluded') };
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
    state: SurveyedDirectory['state'],
    listing?: Listing,
  ): void {
    const letters = listing?.kinds.map((kind) => KIND_LETTERS[kind]).join('') ?? '';
    const text = letters ? `${listing?.names.join('\0')}\0${letters}` : '';
    this.directories.push({ path, base, stat, state, listing: this.spool.put(text) });
  }

  private visitRoot({ base, path, follow }: Root): EntryKind {
    const place = { directory: base, name: path };
    const target = follow ? ignoring(['ENOENT', 'EACCES', 'ELOOP'], () => statAt(base, path)) : undefined;
    this.unreached.delete(placeKey(base, path));
    if (target?.type === 'directory') return this.visitDirectory(place, path, { base, stat: target }, 'follow');
    const stat = this.archiver.statOf(place, path);
    return stat ? this.visit(place, path, stat.type, { base, stat }) : 'excluded';
  }

  private visit(place: Place, path: ByteString, type: FileType, root: WalkRoot): EntryKind {
    const { dereference, report } = this.archiver.options;
    if (type === 'unknown' || (type === 'symlink' && dereference))
      type = this.archiver.statOf(place, path)?.type ?? 'unknown';
    if (type === 'directory' && this.innerRoots.has(placeKey(root.base, path))) return 'directory';
    if (type === 'directory') return this.visitDirectory(place, path, root, dereference ? 'follow' : 'refuse');
    if (type !== 'socket') return type === 'file' ? 'file' : 'other';
    report({ kind: 'socket', path });
    return 'excluded';
  }

  private visitDirectory(place: Place, path: ByteString, root: WalkRoot, links: 'follow' | 'refuse'): EntryKind {
    const { report } = this.archiver.options;
    let directory: OpenDirectory;
    try {
      directory = openDirectory(place, path, links);
    } catch (error) {
      const stat = this.archiver.statOf(place, path);
      if (stat) report({ kind: 'unreadable', action: 'open', path, error });
      // With no stat it cannot be a member; as `other`, it is tried once more and its last version kept.
      if (stat?.type !== 'directory') return 'other';
      this.add(path, root.base, stat, 'unreadable');
      return 'directory';
    }
    const key = fileKey(directory.stat);
    try {
      if (this.ancestors.has(key)) {
        report({ kind: 'loop', path });
        return 'excluded';
      }
      this.ancestors.add(key);
      const isRoot = this.unreached.has(placeKey(root.base, path));
      const kind = this.listDirectory(directory, isRoot ? { ...root, stat: directory.stat } : root);
      this.ancestors.delete(key);
      return kind;
    } finally {
      close(directory.fd);
    }
  }

  private listDirectory(directory: OpenDirectory, root: WalkRoot): EntryKind {
    const { fd, path, stat } = directory;
    const admission = this.selection(directory, root.stat);
    if (admission === 'omit') return 'excluded';
    this.unreached.delete(placeKey(root.base, path));
    let entries;
    try {
      entries = sortEntries(entriesOf(directory, admission), 'name');
    } catch (error) {
      this.archiver.options.report({ kind: 'unreadable', action: 'savedir', path, error });
      this.add(path, root.base, stat, 'unreadable');
      return 'directory';
    }
    const kinds = entries.map(({ name, type }): EntryKind => {
      if (admission === 'empty' || !admission(name)) return 'excluded';
      if (type === 'file' && this.unreached.size === 0) return 'file';
      const entryPath = joinPath(path, name);
      const kind = this.visit({ directory: fd, name }, entryPath, type, root);
      if (kind === 'file') this.unreached.delete(placeKey(root.base, entryPath));
      return kind;
    });
    const names = entries.map(({ name }) => name);
    this.add(path, root.base, stat, admission === 'empty' ? 'unlisted' : 'listed', { names, kinds });
    return 'directory';
  }
}

interface WalkRoot {
  readonly base: number;
  readonly stat: Stat;
}
