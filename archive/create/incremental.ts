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
  private readonly spool: ListingStore;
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
    this.spool = new ListingStore(options.spoolFolder);
  }

  write(): void {
    const { roots, selection, tracker, guard } = this.options;
    try {
      const survey = new DirectoryScan(roots, this.archiver, selection, this.spool, guard);
      let renames = tracker.planRenames(survey.directories);
      let rootFiles: RootFile[] = [];
      for (const directory of survey.directories) {
        this.writeRootFiles(rootFiles, directory.path);
        this.inside(survey, directory, (fd, placeOf) => this.writeDirectory(survey, directory, fd, placeOf, renames));
        if (directory.stat) renames = [];
        else if (this.options.sortsRootFiles) rootFiles = this.takeRootFiles(survey, directory);
      }
      this.writeRootFiles(rootFiles);
      this.options.onPlanned?.(this.planned);
      for (const [directory, plan] of this.plans) {
        if (this.storedLinks.size === 0 && !plan.some((step) => step < SKIP)) continue;
        this.inside(survey, directory, (fd, placeOf) => this.writeFiles(survey, directory, plan, fd, placeOf));
      }
      tracker.finish?.();
    } finally {
      this.spool.close();
    }
  }

  /** Takes the files that are to be stored out of the top's plan. The first by name comes last. */
  private takeRootFiles(survey: DirectoryScan, top: ScannedDirectory): RootFile[] {
    const plan = this.plans.get(top);
    if (!plan) return [];
    const files: RootFile[] = [];
    for (const [index, name] of survey.listingOf(top).names.entries()) {
      const reason = REASONS[plan[index] ?? SKIP];
      if (!reason) continue;
      files.push({ top, place: { directory: survey.baseOf(index), name }, reason });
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

  /** `undefined` unless it is still the directory that was surveyed. Its files then keep their earlier versions. */
  private reopen({ path, base, state }: ScannedDirectory, surveyed: Stat): number | undefined {
    if (state === 'unreadable' || this.lost.has(path)) return undefined;
    let fd: number | undefined;
    try {
      fd = openPath(base, path, OPEN_DIRECTORY);
      const { device, inode } = fstat(fd);
      const isSame = device === surveyed.device && (inode === surveyed.inode || this.options.hasUnstableInodes);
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

  private inside(
    survey: DirectoryScan,
    directory: ScannedDirectory,
    work: (fd: number | undefined, placeOf: PlaceOf) => void,
  ): void {
    const { stat } = directory;
    if (!stat) return work(undefined, (name, index) => ({ directory: survey.baseOf(index), name }));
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
  private scoutStats(fd: number | undefined, { names, kinds }: DirectoryListing): (index: number) => Stat | undefined {
    const { scouts } = this.archiver;
    const isFile = (index: number): boolean => kinds[index] === 'file' || kinds[index] === 'other';
    let next: number | undefined;
    return (index) => {
      if (!scouts || fd === undefined || !isFile(index) || (next !== undefined && index < next)) return undefined;
      if (next === undefined)
        scouts.begin(
          fd,
          names.filter((_, at) => at >= index && isFile(at)),
          'stat',
        );
      for (next ??= index; next < index; next++) if (isFile(next)) scouts.nextStat();
      next++;
      return scouts.nextStat();
    };
  }

  private writeDirectory(
    survey: DirectoryScan,
    directory: ScannedDirectory,
    fd: number | undefined,
    placeOf: PlaceOf,
    renames: readonly Rename[],
  ): void {
    const { archiver } = this;
    const listing = directory.state === 'listed' ? survey.listingOf(directory) : { names: [], kinds: [] };
    const member = directory.stat && archiver.describeDirectory(fd, directory.path, directory.stat);
    const sizes = new Float64Array(listing.names.length);
    const links = new Map<number, string>();
    const scoutedStat = this.scoutStats(fd, listing);
    const statOf = (index: number): Stat | undefined => {
      const stat = scoutedStat(index) ?? this.quietStat(placeOf(listing.names[index] ?? '', index));
      if (stat?.type === 'file') sizes[index] = stat.size;
      if (stat && stat.links > 1) links.set(index, fileKey(stat));
      return stat;
    };
    const canReadAttributes = (index: number): boolean => givesAttributes(placeOf(listing.names[index] ?? '', index));
    const verdicts = this.options.tracker.compare({ directory, member, listing, statOf, canReadAttributes });
    archiver.scouts?.end();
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
    survey: DirectoryScan,
    directory: ScannedDirectory,
    plan: Uint8Array,
    fd: number | undefined,
    placeOf: PlaceOf,
  ): void {
    const { tracker } = this.options;
    const { names, kinds } = survey.listingOf(directory);
    const record = (index: number, stored: Stored | undefined): void => {
      const reason = REASONS[plan[index] ?? SKIP] ?? 'metadata';
      if (stored) tracker.stored(directory, names[index] ?? '', stored, reason);
      else tracker.notStored?.(directory, names[index] ?? '', reason);
    };
    // Regular files that follow each other go together, so that they can be read ahead.
    let files: number[] = [];
    const storeFiles = (): void => {
      const batch = files.map((index) => names[index] ?? '');
      if (fd !== undefined)
        this.archiver.storeFiles(fd, directory.path, batch, (at, stored) =>
          record(required(files[at], "a file's index"), stored),
        );
      files = [];
    };
    names.forEach((name, index) => {
      if (plan[index] === SKIP || (plan[index] === SKIP_UNLESS_LINKED && !this.isLinkedToStored(placeOf(name, index))))
        return;
      if (this.lost.has(directory.path)) return record(index, undefined);
      if (kinds[index] === 'file' && fd !== undefined) return void files.push(index);
      storeFiles();
      record(index, this.archiver.storeFile(placeOf(name, index), joinPath(directory.path, name), 'unknown'));
    });
    storeFiles();
  }

  private isLinkedToStored(place: Place): boolean {
    const stat = this.quietStat(place);
    return stat !== undefined && this.storedLinks.has(fileKey(stat));
  }
}
