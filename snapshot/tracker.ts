import type { Stored } from '../archive/create/archiver';
import type { ChangeTracker, Comparison, Reason, Rename, Verdict } from '../archive/create/incremental';
import type { SurveyedDirectory } from '../archive/create/survey';
import type { FileEntry, Location } from '../catalog/entries';
import type { LayerContent } from '../catalog/layers';
import type { FileCursor, Tree, TreeDirectory } from '../catalog/tree';
import type { ByteString } from '../posix/bytes';
import { joinPath } from '../posix/paths';
import { fileKey, type Stat } from '../posix/stat';
import { millisecondsOf } from '../posix/time';
import { encodeAttributes, identityOf } from './directory-state';
import type { LayerWriter, StagedLayer } from './layer-writer';
import { type KnownDirectory, RenamePlan } from './renames';

export interface TrackerOptions {
  previous: Tree;
  writer: LayerWriter;
  /** Where the member that was just stored lies. */
  locate: (stored: Stored) => Location;
  /** Whether an earlier member is known not to read back. */
  isDamaged?: (runId: number, offset: number) => boolean;
  /** Stat new files even when nothing needs it, so that their sizes are known ahead. */
  measure?: boolean;
}

// File times come from a clock that moves in ticks of up to 10 ms, or of 2 s where they have no fraction.
const FINE_TICK_MS = 20;
const COARSE_TICK_MS = 2020;

/** A second change within the same tick would leave the times as they are. */
function isTooFresh({ ctime }: Stat, readAt: number): boolean {
  return Math.abs(readAt - millisecondsOf(ctime)) < (ctime.nsec === 0 ? COARSE_TICK_MS : FINE_TICK_MS);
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
  private readonly staged = new Map<SurveyedDirectory, StagedLayer>();
  private readonly linked = new Map<string, Location>();

  constructor(private readonly options: TrackerOptions) {}

  planRenames(directories: readonly SurveyedDirectory[]): Rename[] {
    const { previous } = this.options;
    const known: KnownDirectory[] = [];
    for (const { path, identity } of previous.walk()) if (path !== '') known.push({ path, identity });
    const current = directories.flatMap(({ path, stat }) => (stat ? [{ path, identity: identityOf(stat) }] : []));
    this.isFirst = known.length === 0;
    this.plan = new RenamePlan(known, current, (path, name) => {
      const cursor = previous.cursor(previous.directory(path));
      while (cursor.name !== undefined && cursor.name < name) cursor.advance();
      return cursor.name === name;
    });
    return this.plan.renames;
  }

  private before(path: ByteString): TreeDirectory | undefined {
    const previousPath = path === '' ? '' : this.plan.previousAt(path)?.path;
    return previousPath === undefined ? undefined : this.options.previous.directory(previousPath);
  }

  compare(comparison: Comparison): Verdict[] {
    const { directory, member, listing } = comparison;
    const before = this.before(directory.path);
    const layer: LayerContent = {
      path: directory.path,
      previousPath: before?.path,
      identity: directory.stat ? identityOf(directory.stat) : '',
      attributes: encodeAttributes(member),
      subdirectories: listing.names.filter((_, index) => listing.kinds[index] === 'directory'),
      removed: [],
    };
    if (directory.stat) this.counts.directories++;
    if (directory.state === 'unreadable') layer.subdirectories = this.carryChildren(directory.path);
    const verdicts = directory.state === 'unreadable' ? [] : this.judgeEntries(comparison, before, layer.removed);

    const isSame =
      before?.path === layer.path &&
      before.identity === layer.identity &&
      before.attributes === layer.attributes &&
      layer.removed.length === 0 &&
      sameNames(before.subdirectories, layer.subdirectories);
    if (!isSame) this.staged.set(directory, this.options.writer.addLayer(layer));
    return verdicts;
  }

  /** What an unreadable directory held stays in the snapshot, rather than being recorded as deleted. */
  private carryChildren(path: ByteString): ByteString[] {
    const names = this.plan.previousChildrenAt(path);
    for (const name of names) {
      const child = joinPath(path, name);
      const before = this.before(child);
      const subdirectories = this.carryChildren(child);
      if (before && (before.path !== child || !sameNames(before.subdirectories, subdirectories))) {
        this.options.writer.addLayer({
          ...before,
          path: child,
          previousPath: before.path,
          subdirectories,
          removed: [],
        });
      }
    }
    return names;
  }

  private judgeEntries(comparison: Comparison, before: TreeDirectory | undefined, removed: ByteString[]): Verdict[] {
    const { directory, listing, statOf } = comparison;
    const cursor = this.options.previous.cursor(before);
    const verdicts = listing.names.map((name, index): Verdict => {
      for (; cursor.name !== undefined && cursor.name < name; cursor.advance()) removed.push(cursor.name);
      const kind = listing.kinds[index];
      const known = cursor.name === name;
      if (kind === 'directory') return 'keep';
      if (kind === 'excluded') return known || this.plan.previousAt(joinPath(directory.path, name)) ? 'drop' : 'keep';
      if (!known) {
        // The stat reveals hard links to files that would otherwise stay out of this archive.
        if (!this.isFirst || this.options.measure) statOf(index);
        return 'new';
      }
      const verdict = this.judge(cursor, statOf(index));
      cursor.advance();
      return verdict;
    });
    for (; cursor.name !== undefined; cursor.advance()) removed.push(cursor.name);
    return verdicts;
  }

  private judge({ page, index, runId }: FileCursor, stat: Stat | undefined): Verdict {
    if (!page || !stat) return 'retried';
    const difference = page.difference(index, stat);
    if (difference) return difference;
    if (this.options.isDamaged?.(runId, page.offsetOf(index))) return 'retried';
    this.counts.unchanged++;
    return 'keep';
  }

  stored(directory: SurveyedDirectory, name: ByteString, stored: Stored, reason: Reason): void {
    const { stat, member, outcome } = stored;
    const location =
      (member.type === 'hardlink' ? this.linked.get(fileKey(stat)) : undefined) ?? this.options.locate(stored);
    if (stat.links > 1) this.linked.set(fileKey(stat), location);
    // An earlier version is worth more than one padded with zeros.
    if (outcome === 'short' && reason !== 'new') return;

    const condition = outcome !== 'whole' ? 'torn' : isTooFresh(stat, stored.readAt) ? 'retry' : 'saved';
    const { type, mode, uid, gid, size, mtime, ctime, inode } = stat;
    const entry: FileEntry = { name, type, condition, mode, uid, gid, size, mtime, ctime, inode, location };
    this.options.writer.addEntry(this.layerOf(directory), entry);
    this.counts.files++;
    this.counts.bytes += member.size;
    this.counts.reasons[reason]++;
  }

  /** A directory that is itself unchanged gets a layer only when one of its files is stored. */
  private layerOf(directory: SurveyedDirectory): StagedLayer {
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
