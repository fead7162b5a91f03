// Writes a listed-incremental archive in GNU tar's order: every directory with its dumpdir, then the files.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import type { Place } from '../../posix/nodes';
import { joinPath } from '../../base/paths';
import { fileKey, lstatAt, type Stat, statAt } from '../../posix/stat';
import { readXattrs } from '../../posix/xattr';
import { type DumpdirEntry, encodeDumpdir } from '../format/dumpdir';
import type { Member } from '../format/member';
import type { Archiver, Stored } from './archiver';
import { ListingStore } from './listing-store';
import {
  type DirectoryListing,
  type Root,
  DirectoryScan,
  type ScannedDirectory,
  type ScanOptions,
} from './directory-scan';
import type { FileRequest } from './read-ahead';
import { type Revisiting, ScannedPlace } from './scanned-place';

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
  planRenames(directories: readonly ScannedDirectory[]): readonly Rename[];
  /** False if `compare` is going to ask for no stats, so that none are fetched ahead. */
  needsStats?(): boolean;
  /** One verdict per entry; that of a subdirectory is not used. */
  compare(comparison: Comparison): Verdict[];
  /** Called in the order of directories and names, for each file that was stored. */
  stored(directory: ScannedDirectory, name: ByteString, stored: Stored, reason: Reason): void;
  /** Called for each file that was to be stored and could not be. */
  notStored?(directory: ScannedDirectory, name: ByteString, reason: Reason): void;
  /** Called once, after the rest. */
  finish?(): void;
}

export interface IncrementalOptions extends ScanOptions {
  roots: readonly Root[];
  tracker: ChangeTracker;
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

/** Some of a directory's entries, for helpers to fetch. */
interface Requested {
  readonly request: FileRequest | undefined;
  /** For each entry of the listing, its place among the request's names, or -1. */
  readonly positions: readonly number[];
}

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

function requestFor(
  task: FileRequest['task'],
  { address }: ScannedPlace,
  listing: DirectoryListing,
  isWanted: (index: number) => boolean,
): Requested {
  const positions = new Array<number>(listing.names.length).fill(-1);
  if (!address) return { request: undefined, positions };
  const names: ByteString[] = [];
  let others: Set<number> | undefined;
  listing.kinds.forEach((kind, index) => {
    if ((kind !== 'file' && kind !== 'other') || !isWanted(index)) return;
    if (kind === 'other') others = (others ?? new Set()).add(names.length);
    positions[index] = names.length;
    names.push(nameAt(listing.names, index));
  });
  const isNeeded = task === 'stat' || names.length > 0;
  return { request: isNeeded ? { task, directory: address, names, others } : undefined, positions };
}

export class IncrementalDump {
  private readonly listings: ListingStore;
  private readonly plans = new Map<ScannedDirectory, Uint8Array>();
  /** All names of a hard-linked file must go into the same archive, or extraction would part them. */
  private readonly storedLinks = new Set<string>();
  private readonly planned = { files: 0, bytes: 0 };
  /** Until the first directory's dumpdir has taken them. */
  private renames: readonly Rename[] = [];
  private rootFiles: RootFile[] = [];

  constructor(
    private readonly archiver: Archiver,
    private readonly options: IncrementalOptions,
  ) {
    this.listings = new ListingStore(options.spoolFolder);
    if (archiver.readAhead) archiver.readAhead.reachesFar = true;
  }

  write(): void {
    const { archiver } = this;
    const { roots, tracker, hasUnstableInodes } = this.options;
    try {
      const scan = new DirectoryScan(roots, archiver, this.listings, this.options);
      const revisiting = { scan, report: archiver.options.report, lost: new Set<ByteString>(), hasUnstableInodes };
      this.renames = tracker.planRenames(scan.directories);
      for (const directory of scan.directories) this.scheduleDirectory(directory, revisiting);
      archiver.finishSteps();
      this.writeRootFiles(this.rootFiles);
      this.options.onPlanned?.(this.planned);
      for (const [directory, plan] of this.plans) {
        if (this.storedLinks.size === 0 && !plan.some((step) => step < SKIP)) continue;
        this.scheduleFiles(directory, plan, revisiting);
      }
      archiver.finishSteps();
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

  private quietStat({ directory, name }: Place): Stat | undefined {
    try {
      return this.archiver.options.dereference ? statAt(directory, name) : lstatAt(directory, name);
    } catch {
      // Storing it will fail too, and report why.
      return undefined;
    }
  }

  private scheduleDirectory(directory: ScannedDirectory, revisiting: Revisiting): void {
    const { scan } = revisiting;
    const { tracker, sortsRootFiles } = this.options;
    const place = new ScannedPlace(directory, revisiting);
    const listing = directory.state === 'listed' ? scan.listingOf(directory) : { names: [], kinds: [] };
    const needsStats = tracker.needsStats?.() ?? true;
    const requested = requestFor('stat', place, listing, () => needsStats);
    this.archiver.schedule(requested.request, () => {
      this.writeRootFiles(this.rootFiles, directory.path);
      try {
        this.writeDirectory(directory, place, listing, requested);
      } finally {
        place.close();
      }
      if (!directory.stat && sortsRootFiles) this.rootFiles = this.takeRootFiles(scan, directory);
    });
  }

  private writeDirectory(
    directory: ScannedDirectory,
    place: ScannedPlace,
    listing: DirectoryListing,
    { request, positions }: Requested,
  ): void {
    const { archiver } = this;
    const readAhead = request && archiver.readAhead;
    const source = readAhead?.directoryXattrs() ?? place.open();
    const member = directory.stat && archiver.describeDirectory(source, directory.path, directory.stat);
    const sizes = new Array<number>(listing.names.length).fill(0);
    const links = new Map<number, string>();
    const placeAt = (index: number): Place => place.placeOf(nameAt(listing.names, index), index);
    const statOf = (index: number): Stat | undefined => {
      const position = required(positions[index], "an entry's position");
      const stat = (position < 0 ? undefined : readAhead?.statAt(position)) ?? this.quietStat(placeAt(index));
      if (stat?.type === 'file') sizes[index] = stat.size;
      if (stat && stat.links > 1) links.set(index, fileKey(stat));
      return stat;
    };
    const canReadAttributes = (index: number): boolean => givesAttributes(placeAt(index));
    const verdicts = this.options.tracker.compare({ directory, member, listing, statOf, canReadAttributes });
    const entries = this.plan(directory, listing, verdicts, sizes, links);
    if (!member || !directory.stat) return;

    const { nameOf } = archiver.options;
    for (const { from, to } of this.renames)
      entries.push({ code: 'R', name: nameOf(from) }, { code: 'T', name: nameOf(to) });
    this.renames = [];
    // With no dumpdir, extraction leaves alone what it finds in the directory.
    if (directory.state === 'listed') member.dumpdir = encodeDumpdir(entries);
    archiver.storeDirectory(member, directory.path, directory.stat);
  }

  private plan(
    directory: ScannedDirectory,
    { names, kinds }: DirectoryListing,
    verdicts: Verdict[],
    sizes: readonly number[],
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

  private scheduleFiles(directory: ScannedDirectory, plan: Uint8Array, revisiting: Revisiting): void {
    const place = new ScannedPlace(directory, revisiting);
    const listing = revisiting.scan.listingOf(directory);
    const { request, positions } = requestFor('read', place, listing, (index) => reasonAt(plan, index) !== undefined);
    this.archiver.schedule(request, () => {
      try {
        this.writeFiles(directory, place, listing, plan, positions);
      } finally {
        place.close();
      }
    });
  }

  private writeFiles(
    directory: ScannedDirectory,
    place: ScannedPlace,
    { names, kinds }: DirectoryListing,
    plan: Uint8Array,
    positions: readonly number[],
  ): void {
    const { archiver } = this;
    const { tracker } = this.options;
    const store = (name: ByteString, index: number): Stored | undefined => {
      const path = joinPath(directory.path, name);
      const expected = kinds[index] === 'file' && directory.stat ? 'file' : 'unknown';
      const locate = (): Place | undefined => {
        const found = place.placeOf(name, index);
        return place.isOutOfReach ? undefined : found;
      };
      const position = required(positions[index], "an entry's position");
      if (position >= 0) return archiver.storeRequested(position, path, expected, locate);
      const found = locate();
      return found && archiver.storeFile(found, path, expected);
    };
    names.forEach((name, index) => {
      if (plan[index] === SKIP) return;
      if (plan[index] === SKIP_UNLESS_LINKED && !this.isLinkedToStored(place.placeOf(name, index))) return;
      // An unchanged file is stored only because another of its hard links is.
      const reason = reasonAt(plan, index) ?? 'metadata';
      const stored = store(name, index);
      if (stored) tracker.stored(directory, name, stored, reason);
      else tracker.notStored?.(directory, name, reason);
    });
  }

  private isLinkedToStored(place: Place): boolean {
    const stat = this.quietStat(place);
    return stat !== undefined && this.storedLinks.has(fileKey(stat));
  }
}
