// Writes a listed-incremental archive in GNU tar's order: every directory with its dumpdir, then the files.
import type { ByteString } from '../../posix/bytes';
import { close, OPEN_DIRECTORY, openPath } from '../../posix/files';
import { systemError } from '../../posix/libc';
import type { Place } from '../../posix/nodes';
import { joinPath } from '../../posix/paths';
import { fileKey, fstat, lstatAt, type Stat, statAt } from '../../posix/stat';
import { type DumpdirEntry, encodeDumpdir } from '../format/dumpdir';
import type { Member } from '../format/member';
import type { Archiver, Stored } from './archiver';
import type { Selection } from './selection';
import { Spool } from './spool';
import { type Listing, type Root, Survey, type SurveyedDirectory } from './survey';

const REASONS = ['new', 'content', 'metadata', 'retried'] as const;
export type Reason = (typeof REASONS)[number];

/** A reason to store the entry; `keep` to list it only; `drop` to leave it unlisted, so that extraction removes it. */
export type Verdict = Reason | 'keep' | 'drop';

export interface Rename {
  readonly from: ByteString;
  readonly to: ByteString;
}

export interface Comparison {
  readonly directory: SurveyedDirectory;
  /** Absent for the top. */
  readonly member: Member | undefined;
  readonly listing: Listing;
  /** Stats an entry on demand; `undefined` if that fails. */
  readonly statOf: (index: number) => Stat | undefined;
}

/** Knows what the previous archive saw, and records what this one stores. */
export interface ChangeTracker {
  /** Called once, before the rest. */
  planRenames(directories: readonly SurveyedDirectory[]): Rename[];
  /** One verdict per entry; that of a subdirectory is not used. */
  compare(comparison: Comparison): Verdict[];
  /** Called in the order of directories and names, for each file that was stored. */
  stored(directory: SurveyedDirectory, name: ByteString, stored: Stored, reason: Reason): void;
}

export interface IncrementalOptions {
  roots: readonly Root[];
  selection: Selection;
  tracker: ChangeTracker;
  /** For the names of a tree too large for memory. */
  spoolFolder: string;
  /** Roots that are files go among the directories, by name, as in GNU tar. The tracker must not mind that order. */
  sortsRootFiles?: boolean;
  /** Called before the files are stored. Sizes that the tracker did not ask for are left out. */
  onPlanned?: (planned: { files: number; bytes: number }) => void;
}

interface RootFile {
  readonly top: SurveyedDirectory;
  readonly place: Place;
  readonly reason: Reason;
}

type PlaceOf = (name: ByteString, index: number) => Place;

// A plan is one of these per entry, or an index into REASONS.
const SKIP = 8;
const SKIP_UNLESS_LINKED = 9;

export class IncrementalDump {
  private readonly spool: Spool;
  private readonly plans = new Map<SurveyedDirectory, Uint8Array>();
  /** All names of a hard-linked file must go into the same archive, or extraction would part them. */
  private readonly storedLinks = new Set<string>();
  private readonly planned = { files: 0, bytes: 0 };

  constructor(
    private readonly archiver: Archiver,
    private readonly options: IncrementalOptions,
  ) {
    this.spool = new Spool(options.spoolFolder);
  }

  write(): void {
    const { roots, selection, tracker } = this.options;
    try {
      const survey = new Survey(roots, this.archiver, selection, this.spool);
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
    } finally {
      this.spool.close();
    }
  }

  /** Takes the files that are to be stored out of the top's plan. The first by name comes last. */
  private takeRootFiles(survey: Survey, top: SurveyedDirectory): RootFile[] {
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

  /** Reopens a directory, which counts as unreadable unless it is still the one that was surveyed. */
  private inside(
    survey: Survey,
    directory: SurveyedDirectory,
    work: (fd: number | undefined, placeOf: PlaceOf) => void,
  ): void {
    const { path, base, stat } = directory;
    if (!stat) return work(undefined, (name, index) => ({ directory: survey.baseOf(index), name }));
    let fd = -1;
    try {
      if (directory.state !== 'unreadable') fd = openPath(base, path, OPEN_DIRECTORY);
      if (fd >= 0 && fileKey(fstat(fd)) !== fileKey(stat)) throw systemError('ENOENT', 'open');
    } catch (error) {
      this.archiver.options.report({ kind: 'unreadable', action: 'open', path, error });
      directory.state = 'unreadable';
    }
    try {
      work(directory.state === 'unreadable' ? undefined : fd, (name) => ({ directory: fd, name }));
    } finally {
      if (fd >= 0) close(fd);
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
  private scoutStats(fd: number | undefined, { names, kinds }: Listing): (index: number) => Stat | undefined {
    const { scouts } = this.archiver;
    const isFile = (index: number): boolean => kinds[index] === 'file' || kinds[index] === 'other';
    let next: number | undefined;
    return (index) => {
      if (!scouts || fd === undefined || !isFile(index) || index < (next ?? 0)) return undefined;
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
    survey: Survey,
    directory: SurveyedDirectory,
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
    const verdicts = this.options.tracker.compare({ directory, member, listing, statOf });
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
    directory: SurveyedDirectory,
    { names, kinds }: Listing,
    verdicts: Verdict[],
    sizes: Float64Array,
    links: Map<number, string>,
  ): DumpdirEntry[] {
    const plan = new Uint8Array(names.length).fill(SKIP);
    const entries: DumpdirEntry[] = [];
    names.forEach((name, index) => {
      const verdict = verdicts[index] ?? 'keep';
      const link = links.size > 0 ? links.get(index) : undefined;
      if (kinds[index] === 'directory') entries.push({ code: 'D', name });
      else if (verdict === 'keep') {
        entries.push({ code: 'N', name });
        if (link) plan[index] = SKIP_UNLESS_LINKED;
      } else if (verdict !== 'drop') {
        entries.push({ code: 'Y', name });
        plan[index] = REASONS.indexOf(verdict);
        if (link) this.storedLinks.add(link);
        this.planned.files++;
        this.planned.bytes += sizes[index] ?? 0;
      }
    });
    if (plan.some((step) => step !== SKIP)) this.plans.set(directory, plan);
    return entries;
  }

  private writeFiles(
    survey: Survey,
    directory: SurveyedDirectory,
    plan: Uint8Array,
    fd: number | undefined,
    placeOf: PlaceOf,
  ): void {
    if (directory.state === 'unreadable') return;
    const { names, kinds } = survey.listingOf(directory);
    const record = (index: number, stored: Stored | undefined): void => {
      const reason = REASONS[plan[index] ?? SKIP] ?? 'metadata';
      if (stored) this.options.tracker.stored(directory, names[index] ?? '', stored, reason);
    };
    // Regular files that follow each other go together, so that they can be read ahead.
    let files: number[] = [];
    const storeFiles = (): void => {
      const batch = files.map((index) => names[index] ?? '');
      if (fd !== undefined)
        this.archiver.storeFiles(fd, directory.path, batch, (at, stored) => record(files[at] ?? 0, stored));
      files = [];
    };
    names.forEach((name, index) => {
      if (plan[index] === SKIP || (plan[index] === SKIP_UNLESS_LINKED && !this.isLinkedToStored(placeOf(name, index))))
        return;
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
