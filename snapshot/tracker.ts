// This folder decides what has changed since the last run. An incremental dump shows each directory to a
// ChangeTracker, which gives a verdict on each entry and is told what was stored. SnapshotTracker compares with a tree
// in SQLite: the catalog's, or reel-tar's own file. GnuTracker uses GNU tar's snapshot files. Both plan renames with
// renames.ts.
import type { Stored } from '../archive/create/archiver';
import type { ChangeTracker, Comparison, Reason, Rename, Verdict } from '../archive/create/incremental';
import type { ScannedDirectory } from '../archive/create/directory-scan';
import type { FileEntry, MemberLocation } from '../catalog/entries';
import type { LayerContent } from '../catalog/layers';
import { MAX_LAYERS_IN_MEMORY } from '../catalog/loaded-layers';
import type { FileCursor, Tree, TreeDirectory } from '../catalog/tree';
import type { ByteString } from '../base/bytes';
import { joinPath } from '../base/paths';
import { fileKey, type Stat } from '../posix/stat';
import { millisecondsOf, type Timestamp } from '../base/time';
import {
  type Coverage,
  encodeAttributes,
  identityOf,
  type SourceRecord,
  withCoverage,
  withSourceRecord,
} from './directory-state';
import type { LayerWriter, StagedLayer } from './layer-writer';
import { type HeldFile, type KnownDirectory, RenamePlan } from './renames';

export interface TrackerOptions {
  previous: Tree;
  writer: LayerWriter;
  /** Where the member that was just stored lies. */
  locate: (stored: Stored) => MemberLocation;
  /** Whether an earlier member is known not to read back. */
  isDamaged?: (runId: number, offset: number) => boolean;
  /** Whether an earlier run broke off, and may have left some names of a file with an older version than others. */
  mayHavePartedLinks?: (runId: number) => boolean;
  /** Stat new files even when nothing needs it, so that their sizes are known ahead. */
  measure?: boolean;
  /** What does not count as a change. */
  ignore?: readonly ('inode' | 'ctime')[];
  scope?: Scope;
  /** See RenamePlan. */
  fixedPaths?: readonly ByteString[];
}

/** What the job set out to take. It is asked once every directory has been seen. */
export interface Scope {
  record(): SourceRecord;
  isEntered(path: ByteString): boolean;
  isExcluded(path: ByteString): boolean;
}

// File times come from a clock that moves in ticks of up to 10 ms, or of 2 s where they have no fraction.
const FINE_TICK_MS = 20;
const COARSE_TICK_MS = 2020;

/** A second change within the same tick would leave the times as they are. */
function isTooFresh(stamp: Timestamp, readAt: number): boolean {
  return Math.abs(readAt - millisecondsOf(stamp)) < (stamp.nsec === 0 ? COARSE_TICK_MS : FINE_TICK_MS);
}

const sameNames = (a: readonly ByteString[], b: readonly ByteString[]): boolean =>
  a.length === b.length && a.every((name, index) => name === b[index]);

/** Judges each file against its own recorded state, and stages the new snapshot as layers over the old. */
export class SnapshotTracker implements ChangeTracker {
  readonly counts = {
    files: 0,
    bytes: 0,
    unchanged: 0,
    directories: 0,
    reasons: { new: 0, content: 0, metadata: 0, retried: 0 },
  };
  private plan = new RenamePlan([], [], () => false);
  private isFirst = true;
  /** The directories of the previous tree, as far as memory allows, so that it is read only once. */
  private readonly earlier = new Map<ByteString, TreeDirectory>();
  private readonly staged = new Map<ScannedDirectory, StagedLayer>();
  private readonly linked = new Map<string, MemberLocation>();
  /** The sources that are not below another directory of the tree. */
  private roots: readonly ByteString[] = [];
  /** Names that were listed and are not in the snapshot, for the directories that have any. */
  private readonly omitted = new Map<ScannedDirectory, ByteString[]>();
  private readonly incomplete = new Set<ScannedDirectory>();
  private readonly ignored: readonly ('inode' | 'ctime')[];

  constructor(private readonly options: TrackerOptions) {
    this.ignored = options.ignore ?? [];
  }

  /** Where inode numbers mean nothing, all directories share one identity, and so none is taken for renamed. */
  private identityOf(stat: Stat | undefined): string {
    return stat && !this.ignored.includes('inode') ? identityOf(stat) : '';
  }

  planRenames(directories: readonly ScannedDirectory[]): readonly Rename[] {
    const { previous, fixedPaths } = this.options;
    const known: KnownDirectory[] = [];
    let layers = 0;
    for (const directory of previous.walk()) {
      const { path, identity, stack } = directory;
      layers += stack.length;
      if (layers <= MAX_LAYERS_IN_MEMORY) this.earlier.set(path, directory);
      if (path !== '') known.push({ path, identity });
    }
    const current = directories.flatMap(({ path, stat }) => (stat ? [{ path, identity: this.identityOf(stat) }] : []));
    this.isFirst = known.length === 0;
    const heldFile: HeldFile = (path, name) => {
      const cursor = previous.cursor(this.earlierAt(path));
      while (cursor.name !== undefined && cursor.name < name) cursor.advance();
      return cursor.name === name;
    };
    this.plan = new RenamePlan(known, current, heldFile, { fixedPaths });
    return this.plan.renames;
  }

  private before(path: ByteString): TreeDirectory | undefined {
    const previousPath = path === '' ? '' : this.plan.previousAt(path)?.path;
    return previousPath === undefined ? undefined : this.earlierAt(previousPath);
  }

  private earlierAt(path: ByteString): TreeDirectory | undefined {
    return this.earlier.get(path) ?? this.options.previous.directory(path);
  }

  needsStats(): boolean {
    return !this.isFirst || this.options.measure === true;
  }

  compare(comparison: Comparison): Verdict[] {
    const { directory, member, listing } = comparison;
    const { path } = directory;
    const before = this.before(path);
    const removed: ByteString[] = [];
    if (path === '') this.roots = listing.names;
    else this.counts.directories++;
    const verdicts = directory.state === 'unreadable' ? [] : this.judgeEntries(comparison, before, removed);
    const subdirectories =
      directory.state === 'unreadable'
        ? this.carryChildren(path)
        : listing.names.filter((_, index) => verdicts[index] === 'keep-directory');
    const record = path === '' ? this.options.scope?.record() : undefined;
    const attributes = encodeAttributes(member, this.coverageOf(directory));
    const layer: LayerContent = {
      path,
      previousPath: before?.path,
      identity: this.identityOf(directory.stat),
      attributes: record ? withSourceRecord(attributes, record) : attributes,
      subdirectories,
      removed,
    };

    const isSame =
      before?.path === layer.path &&
      before.identity === layer.identity &&
      before.attributes === layer.attributes &&
      layer.removed.length === 0 &&
      sameNames(before.subdirectories, layer.subdirectories);
    // The next run needs the record even if the runs before this one are gone by then.
    if (!isSame || record) this.staged.set(directory, this.options.writer.addLayer(layer));
    return verdicts;
  }

  private coverageOf(directory: ScannedDirectory): Coverage {
    if (directory.state === 'unreadable') return { state: 'unreadable' };
    const isEntered = directory.state === 'listed' && this.options.scope?.isEntered(directory.path) !== false;
    return isEntered ? { state: 'listed', omitted: this.omitted.get(directory) } : { state: 'not-entered' };
  }

  private omit(directory: ScannedDirectory, name: ByteString): void {
    if (this.options.scope?.isEntered(directory.path) === false) return;
    const names = this.omitted.get(directory);
    if (names) names.push(name);
    else this.omitted.set(directory, [name]);
  }

  /** What an unreadable directory held stays in the snapshot, rather than being recorded as deleted. */
  private carryChildren(path: ByteString): ByteString[] {
    // A source in there may still be reached by its own path, and then has a layer of its own.
    const names = this.plan.previousChildrenAt(path).filter((name) => !this.roots.includes(joinPath(path, name)));
    for (const name of names) this.carry(joinPath(path, name));
    return names;
  }

  private carry(path: ByteString, coverage?: Coverage): void {
    const before = this.before(path);
    if (!before) throw new Error('a directory with no past cannot be carried over');
    const subdirectories = this.carryChildren(path);
    const attributes = coverage ? withCoverage(before.attributes, coverage) : before.attributes;
    const isSame =
      before.path === path && before.attributes === attributes && sameNames(before.subdirectories, subdirectories);
    if (isSame) return;
    this.options.writer.addLayer({
      ...before,
      path,
      previousPath: before.path,
      attributes,
      subdirectories,
      removed: [],
    });
  }

  private judgeEntries(comparison: Comparison, before: TreeDirectory | undefined, removed: ByteString[]): Verdict[] {
    const { directory, listing, statOf } = comparison;
    const cursor = this.options.previous.cursor(before);
    const verdictOn = (name: ByteString, index: number): Verdict => {
      for (; cursor.name !== undefined && cursor.name < name; cursor.advance()) removed.push(cursor.name);
      const kind = listing.kinds[index];
      const known = cursor.name === name;
      if (kind === 'directory') return 'keep-directory';
      if (kind === 'excluded') return this.judgeExcluded(directory, name, known);
      if (kind === 'unreachable' && !known) return this.judgeUnreachable(directory, name);
      if (!known) {
        // The stat reveals hard links to files that would otherwise stay out of this archive.
        if (this.needsStats()) statOf(index);
        return 'new';
      }
      const verdict = kind === 'unreachable' ? 'keep' : this.judge(cursor, comparison, index);
      cursor.advance();
      return verdict;
    };
    const verdicts: Verdict[] = [];
    for (const name of listing.names) verdicts.push(verdictOn(name, verdicts.length));
    for (; cursor.name !== undefined; cursor.advance()) removed.push(cursor.name);
    return verdicts;
  }

  private judgeExcluded(directory: ScannedDirectory, name: ByteString, wasFile: boolean): Verdict {
    const path = joinPath(directory.path, name);
    // The patterns are recorded once, in place of every name that they match.
    if (!this.options.scope?.isExcluded(path)) this.omit(directory, name);
    return wasFile || this.plan.previousAt(path) ? 'drop' : 'keep';
  }

  private judgeUnreachable(directory: ScannedDirectory, name: ByteString): Verdict {
    const path = joinPath(directory.path, name);
    if (!this.plan.previousAt(path) || this.roots.includes(path)) {
      this.omit(directory, name);
      return 'keep';
    }
    this.carry(path, { state: 'unreadable' });
    return 'keep-directory';
  }

  private judge(earlier: FileCursor, { statOf, canReadAttributes }: Comparison, index: number): Verdict {
    const { page } = earlier;
    const stat = statOf(index);
    if (!page || !stat) return 'retried';
    const difference = page.difference(earlier.index, stat, this.ignored);
    if (difference && difference !== 'no-attributes') return difference;
    // On a file system that never gives attributes, storing the file every night would gain nothing.
    if (difference && canReadAttributes(index)) return 'retried';
    if (this.options.isDamaged?.(earlier.runId, page.offsetOf(earlier.index))) return 'retried';
    if (stat.links > 1 && this.options.mayHavePartedLinks?.(earlier.runId)) return 'retried';
    this.counts.unchanged++;
    return 'keep';
  }

  private conditionOf({ stat, outcome, readAt, lacksAttributes }: Stored): FileEntry['condition'] {
    if (outcome !== 'whole') return 'torn';
    if (isTooFresh(this.ignored.includes('ctime') ? stat.mtime : stat.ctime, readAt)) return 'retry';
    return lacksAttributes ? 'no-attributes' : 'saved';
  }

  notStored(directory: ScannedDirectory, name: ByteString, reason: Reason): void {
    // A file that is not new keeps its earlier version.
    if (reason !== 'new') return;
    this.omit(directory, name);
    this.incomplete.add(directory);
  }

  finish(): void {
    for (const directory of this.incomplete) {
      const coverage = this.coverageOf(directory);
      this.options.writer.changeAttributes(this.layerOf(directory), (text) => withCoverage(text, coverage));
    }
  }

  stored(directory: ScannedDirectory, name: ByteString, stored: Stored, reason: Reason): void {
    const { stat, member, outcome } = stored;
    const linked = member.type === 'hardlink' ? this.linked.get(fileKey(stat)) : undefined;
    const location = linked ?? this.options.locate(stored);
    if (stat.links > 1) this.linked.set(fileKey(stat), location);
    // An earlier version is worth more than one padded with zeros.
    if (outcome === 'short' && reason !== 'new') return;

    const condition = this.conditionOf(stored);
    const { type, mode, uid, gid, size, mtime, ctime, inode } = stat;
    const entry: FileEntry = { name, type, condition, mode, uid, gid, size, mtime, ctime, inode, location };
    this.options.writer.addEntry(this.layerOf(directory), entry);
    this.counts.files++;
    this.counts.bytes += member.size;
    this.counts.reasons[reason]++;
  }

  /** A directory that is itself unchanged gets a layer only when one of its files is stored. */
  private layerOf(directory: ScannedDirectory): StagedLayer {
    let layer = this.staged.get(directory);
    if (!layer) {
      const before = this.before(directory.path);
      if (!before) throw new Error('a directory with no past has no layer');
      layer = this.options.writer.addLayer({ ...before, previousPath: before.path, removed: [] });
      this.staged.set(directory, layer);
    }
    return layer;
  }
}
