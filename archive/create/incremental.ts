// Writes a listed-incremental archive in GNU tar's order: every directory with its dumpdir, then the files.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import { close, OPEN_DIRECTORY, openPath } from '../../posix/files';
import { systemError } from '../../posix/libc';
import type { Place } from '../../posix/nodes';
import { joinPath, splitPath } from '../../base/paths';
import { fileKey, fstat, lstatAt, type Stat, statAt } from '../../posix/stat';
import { readXattrs } from '../../posix/xattr';
import { type DumpdirEntry, encodeDumpdir } from '../format/dumpdir';
import type { Member } from '../format/member';
import type { Archiver, Stored } from './archiver';
import type { Selection } from './selection';
import { ListingStore } from './listing-store';
import {
  type DirectoryListing,
  type Root,
  DirectoryScan,
  type ScannedDirectory,
  type ScanGuard,
} from './directory-scan';

const REASONS = ['new', 'content', 'metadata', 'retried'] as const;
export type Reason = (typeof REASONS)[number];

/**
 * A reason to store the entry; `keep` or `keep-directory` to list it only; `drop` to leave it unlisted, so that
 * extraction removes it.
 */
export type Verdict = Reason | 'keep' | 'keep-directory' | 'drop';

export interface Rename {
  readonly from: ByteString;
  readonly to: ByteString;
}

export interface Comparison {
  readonly directory: ScannedDirectory;
  /** Absent for the top. */
  readonly member: Member | undefined;
  readonly listing: DirectoryListing;
  /** Stats an entry on demand; `undefined` if that fails. */
  readonly statOf: (index: number) => Stat | undefined;
  readonly canReadAttributes: (index: number) => boolean;
}

/** Knows what the previous archive saw, and records what this one stores. */
export interface ChangeTracker {
  /** Called once, before the rest. */
  planRenames(directories: readonly ScannedDirectory[]): Rename[];
  /** One verdict per entry; that of a subdirectory is not used. */
  compare(comparison: Comparison): Verdict[];
  /** Called in the order of directories and names, for each file that was stored. */
  stored(directory: ScannedDirectory, name: ByteString, stored: Stored, reason: Reason): void;
  /** Called for each file that was to be stored and could not be. */
  notStored?(directory: ScannedDirectory, name: ByteString, reason: Reason): void;
  /** Called once, after the rest. */
  finish?(): void;
}

export interface IncrementalOptions {
  roots: readonly Root[];
  selection: Selection;
  tracker: ChangeTracker;
  guard?: ScanGuard;
  /** A directory's inode number may change even within one run. */
  hasUnstableInodes?: boolean;
  /** For the names of a tree too large for memory. */
  spoolFolder: string;
  /** Roots that are files go among the directories, by name, as in GNU tar. The tracker must not mind that order. */
  sortsRootFiles?: boolean;
  /** Called before the files are stored. Sizes that the tracker did not ask for are left out. */
  onPlanned?: (planned: { files: number; bytes: number }) => void;
}

interface RootFile {
  readonly top: ScannedDirectory;
  readonly place: Place;
  readonly reason: Reason;
}

type PlaceOf = (name: ByteString, index: number) => Place;

// A plan is one of these per entry, or an index into REASONS.
const SKIP = 8;
const SKIP_UNLESS_LINKED = 9;

const reasonAt = (plan: Uint8Array, index: number): Reason | undefined =>
  REASONS[required(plan[index], "an entry's plan")];

const nameAt = (names: readonly ByteString[], index: number): ByteString => required(names[index], "an entry's name");

function givesAttributes(place: Place): boolean {
  try {
    readXattrs(place);
    return true;
  } catch {
    // That was reported when the file was stored.
    return false;
  }
}

export class IncrementalDump {
  private readonly listings: ListingStore;
  private readonly plans = new Map<ScannedDirectory, Uint8Array>();
  /** All names of a hard-linked file must go into the same archive, or extraction would part them. */
  private readonly storedLinks = new Set<string>();
  private readonly planned = { files: 0, bytes: 0 };
  /** Directories that were listed, and could not be opened again. */
  private readonly lost = new Set<ByteString>();

  constructor(
    private readonly archiver: Archiver,
    private readonly options: IncrementalOptions,
  ) {
    this.listings = new ListingStore(options.spoolFolder);
  }

  write(): void {
    const { roots, selection, tracker, guard } = this.options;
    try {
      const scan = new DirectoryScan(roots, this.archiver, selection, this.listings, guard);
      let renames = tracker.planRenames(scan.directories);
      let rootFiles: RootFile[] = [];
      for (const directory of scan.directories) {
        this.writeRootFiles(rootFiles, directory.path);
        this.withDirectory(scan, directory, (fd, placeOf) =>
          this.writeDirectory(scan, directory, fd, placeOf, renames),
        );
        if (directory.stat) renames = [];
        else if (this.options.sortsRootFiles) rootFiles = this.takeRootFiles(scan, directory);
      }
      this.writeRootFiles(rootFiles);
      this.options.onPlanned?.(this.planned);
      for (const [directory, plan] of this.plans) {
        if (this.storedLinks.size === 0 && !plan.some((step) => step < SKIP)) continue;
        this.withDirectory(scan, directory, (fd, placeOf) => this.writeFiles(scan, directory, plan, fd, placeOf));
      }
      tracker.finish?.();
    } finally {
      this.listings.close();
    }
  }

  /** Takes the files that are to be stored out of the top's plan. The first by name comes last. */
  private takeRootFiles(scan: DirectoryScan, top: ScannedDirectory): RootFile[] {
    const plan = this.plans.get(top);
    if (!plan) return [];
    const files: RootFile[] = [];
    for (const [index, name] of scan.listingOf(top).names.entries()) {
      const reason = reasonAt(plan, index);
      if (!reason) continue;
      files.push({ top, place: { directory: scan.baseOf(index), name }, reason });
      plan[index] = SKIP;
    }
    return files.reverse();
  }

  /** Stores those that sort before `limit`, or all. */
  private writeRootFiles(files: RootFile[], limit?: ByteString): void {
    for (let file = files.at(-1); file; file = files.at(-1)) {
      const { top, place, reason } = file;
      if (limit !== undefined && place.name >= limit) return;
      files.pop();
      const stored = this.archiver.storeFile(place, place.name, 'unknown');
      if (stored) this.options.tracker.stored(top, place.name, stored, reason);
    }
  }

  /** `undefined` unless it is still the directory that was scanned. Its files then keep their earlier versions. */
  private reopen({ path, base, state }: ScannedDirectory, scanned: Stat): number | undefined {
    if (state === 'unreadable' || this.lost.has(path)) return undefined;
    let fd: number | undefined;
    try {
      fd = openPath(base, path, OPEN_DIRECTORY);
      const { device, inode } = fstat(fd);
      const isSame = device === scanned.device && (inode === scanned.inode || this.options.hasUnstableInodes);
      if (!isSame) throw systemError('ENOENT', 'open');
      return fd;
    } catch (error) {
      if (fd !== undefined) close(fd);
      const wentWithParent = this.lost.has(splitPath(path).parent);
      this.lost.add(path);
      if (!wentWithParent)
        this.archiver.options.report({ kind: 'unreadable', action: 'open', path, error, wasListed: true });
      return undefined;
    }
  }

  private withDirectory(
    scan: DirectoryScan,
    directory: ScannedDirectory,
    work: (fd: number | undefined, placeOf: PlaceOf) => void,
  ): void {
    const { stat } = directory;
    if (!stat) return work(undefined, (name, index) => ({ directory: scan.baseOf(index), name }));
    const fd = this.reopen(directory, stat);
    try {
      // With no descriptor, every look at an entry fails.
      work(fd, (name) => ({ directory: fd ?? -1, name }));
    } finally {
      if (fd !== undefined) close(fd);
    }
  }

  private quietStat({ directory, name }: Place): Stat | undefined {
    try {
      return this.archiver.options.dereference ? statAt(directory, name) : lstatAt(directory, name);
    } catch {
      // Storing it will fail too, and report why.
      return undefined;
    }
  }

  /** Once the tracker asks for one stat, it is likely to ask for those that follow. */
  private statsAhead(fd: number | undefined, { names, kinds }: DirectoryListing): (index: number) => Stat | undefined {
    const { readAhead } = this.archiver;
    const isFile = (index: number): boolean => kinds[index] === 'file' || kinds[index] === 'other';
    let next: number | undefined;
    return (index) => {
      if (!readAhead || fd === undefined || !isFile(index)) return undefined;
      if (next === undefined) {
        const remaining = names.filter((_, at) => at >= index && isFile(at));
        readAhead.begin(fd, remaining, 'stat');
        next = index;
      }
      if (index < next) return undefined;
      // Results come in order, so those that the tracker passed over are thrown away.
      for (let skipped = next; skipped < index; skipped++) {
        if (isFile(skipped)) readAhead.nextStat();
      }
      next = index + 1;
      return readAhead.nextStat();
    };
  }

  private writeDirectory(
    scan: DirectoryScan,
    directory: ScannedDirectory,
    fd: number | undefined,
    placeOf: PlaceOf,
    renames: readonly Rename[],
  ): void {
    const { archiver } = this;
    const listing = directory.state === 'listed' ? scan.listingOf(directory) : { names: [], kinds: [] };
    const member = directory.stat && archiver.describeDirectory(fd, directory.path, directory.stat);
    const sizes = new Float64Array(listing.names.length);
    const links = new Map<number, string>();
    const statAhead = this.statsAhead(fd, listing);
    const placeAt = (index: number): Place => placeOf(nameAt(listing.names, index), index);
    const statOf = (index: number): Stat | undefined => {
      const stat = statAhead(index) ?? this.quietStat(placeAt(index));
      if (stat?.type === 'file') sizes[index] = stat.size;
      if (stat && stat.links > 1) links.set(index, fileKey(stat));
      return stat;
    };
    const canReadAttributes = (index: number): boolean => givesAttributes(placeAt(index));
    const verdicts = this.options.tracker.compare({ directory, member, listing, statOf, canReadAttributes });
    archiver.readAhead?.end();
    const entries = this.plan(directory, listing, verdicts, sizes, links);
    if (!member || !directory.stat) return;

    const { nameOf } = archiver.options;
    for (const { from, to } of renames)
      entries.push({ code: 'R', name: nameOf(from) }, { code: 'T', name: nameOf(to) });
    // With no dumpdir, extraction leaves alone what it finds in the directory.
    if (directory.state === 'listed') member.dumpdir = encodeDumpdir(entries);
    archiver.storeDirectory(member, directory.path, directory.stat);
  }

  private plan(
    directory: ScannedDirectory,
    { names, kinds }: DirectoryListing,
    verdicts: Verdict[],
    sizes: Float64Array,
    links: Map<number, string>,
  ): DumpdirEntry[] {
    const plan = new Uint8Array(names.length).fill(SKIP);
    const entries: DumpdirEntry[] = [];
    names.forEach((name, index) => {
      const verdict = verdicts[index] ?? 'keep';
      const link = links.size > 0 ? links.get(index) : undefined;
      if (kinds[index] === 'directory' || verdict === 'keep-directory') entries.push({ code: 'D', name });
      else if (verdict === 'keep') {
        entries.push({ code: 'N', name });
        if (link) plan[index] = SKIP_UNLESS_LINKED;
      } else if (verdict !== 'drop') {
        entries.push({ code: 'Y', name });
        plan[index] = REASONS.indexOf(verdict);
        if (link) this.storedLinks.add(link);
        this.planned.files++;
        this.planned.bytes += required(sizes[index], "an entry's size");
      }
    });
    if (plan.some((step) => step !== SKIP)) this.plans.set(directory, plan);
    return entries;
  }

  private writeFiles(
    scan: DirectoryScan,
    directory: ScannedDirectory,
    plan: Uint8Array,
    fd: number | undefined,
    placeOf: PlaceOf,
  ): void {
    const { tracker } = this.options;
    const { names, kinds } = scan.listingOf(directory);
    const record = (index: number, stored: Stored | undefined): void => {
      // An unchanged file is stored only because another of its hard links is.
      const reason = reasonAt(plan, index) ?? 'metadata';
      if (stored) tracker.stored(directory, nameAt(names, index), stored, reason);
      else tracker.notStored?.(directory, nameAt(names, index), reason);
    };
    // Regular files that follow each other go together, so that they can be read ahead.
    let files: number[] = [];
    const storeFiles = (): void => {
      const batch = files.map((index) => nameAt(names, index));
      if (fd !== undefined)
        this.archiver.storeFiles(fd, directory.path, batch, (at, stored) =>
          record(required(files[at], "a file's index"), stored),
        );
      files = [];
    };
    names.forEach((name, index) => {
      if (plan[index] === SKIP) return;
      if (plan[index] === SKIP_UNLESS_LINKED && !this.isLinkedToStored(placeOf(name, index))) return;
      if (this.lost.has(directory.path)) return record(index, undefined);
      if (kinds[index] === 'file' && fd !== undefined) {
        files.push(index);
        return;
      }
      storeFiles();
      const path = joinPath(directory.path, name);
      record(index, this.archiver.storeFile(placeOf(name, index), path, 'unknown'));
    });
    storeFiles();
  }

  private isLinkedToStored(place: Place): boolean {
    const stat = this.quietStat(place);
    return stat !== undefined && this.storedLinks.has(fileKey(stat));
  }
}
