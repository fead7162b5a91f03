// The one answer to "does this run come back?". Choosing a base, retention, status, check, the lists of runs,
// the metrics and restore all ask here, and none has a rule of its own.
//
// A run is restorable when it and every run it builds on have a copy whose parts are all there, with no known
// loss that the run depends on. A damaged file matters only to the runs whose tree still has that version.
import { bufferOf, type ByteString, printable } from '../base/bytes';
import { groupBy } from '../base/group-by';
import { joinPath, splitPath } from '../base/paths';
import type { Catalog } from './catalog';
import { type Copy, copyHoldsData, type CopyId, type CopyKey, keyOfCopy } from './copies';
import type { DamageKind, DamageRow } from './damage';
import { Layers } from './layers';
import { type CopyPlacement, placementsIn } from './placements';
import { HISTORY_TABLES, Remembered } from './remembered';
import { isChainLink, isSalvaged, type Run } from './runs';
import { Tree } from './tree';

export interface RunCondition {
  /** reel and GNU tar both bring it back exactly, as far as anything is known. */
  restorable: boolean;
  /** Nothing at all is known to be wrong with it, or with the runs it builds on. */
  sound: boolean;
  /** A new run may build on it. That run stores `damagedFiles` again, and so needs nothing that is lost. */
  canBeBase: boolean;
  /** The files of its tree whose stored version is damaged. */
  damagedFiles: number;
  /** What is wrong; absent only if it is sound. */
  reason?: string;
}

/** What is wrong with one copy, whatever the runs that it builds on are like. */
export interface CopyCondition {
  copy: Copy;
  /** Lower is better. It is 0 if the copy has lost nothing. */
  rank: number;
  hasAllParts: boolean;
  reason?: string;
}

/** A damaged member, under the path that it has in some run's tree. */
interface DamagedFile extends CopyKey {
  offset: number;
  path: ByteString;
}

/** What is wrong with a run and those it builds on. Each text is the first of its kind. */
interface ChainFaults {
  /** Makes every run that builds on it useless. */
  fatal?: string;
  /** Costs nothing today, but would after the loss of the catalog. */
  index?: string;
  /** Makes it less than sound, and no more. */
  blemish?: string;
  files: DamagedFile[];
}

const FATAL: readonly DamageKind[] = ['archive', 'inherited', 'unavailable', 'part-gone'];
const OF_INDEX: readonly DamageKind[] = ['index', 'index-gone'];

/** Lower is better. */
function rankOf({ fatal, index, blemish, files }: ChainFaults): number {
  return [undefined, blemish, index, files[0], fatal].findLastIndex((fault) => fault !== undefined);
}

/** The catalog's history, arranged for judging, with the verdicts so far. */
interface History {
  runs: readonly Run[];
  byUuid: Map<string, Run>;
  copies: Map<number, Copy[]>;
  placements: ReadonlyMap<CopyId, CopyPlacement>;
  damage: Map<CopyId, DamageRow[]>;
  hasDamagedFiles: boolean;
  faults: Map<number, ChainFaults>;
}

function historyOf(catalog: Catalog): History {
  const runs = catalog.runs.all();
  const damage = catalog.damage.all();
  return {
    runs,
    byUuid: new Map(runs.map((run) => [run.uuid, run])),
    copies: groupBy(catalog.copies.all(), ({ runId }) => runId),
    placements: placementsIn(catalog.db),
    damage: groupBy(damage, keyOfCopy),
    hasDamagedFiles: damage.some(({ offset }) => offset !== undefined),
    faults: new Map(),
  };
}

const lastHistory = new Remembered<History>(HISTORY_TABLES);

/** Judges by the catalog as it was when this was made. Making one is cheap while the catalog has not changed. */
export class Restorability {
  /** Every run in the catalog, oldest first. */
  readonly runs: readonly Run[];
  private readonly history: History;

  constructor(private readonly catalog: Catalog) {
    const history = lastHistory.get(catalog.db, () => historyOf(catalog));
    // With damaged files, verdicts also depend on the runs' trees, so they are not shared.
    this.history = history.hasDamagedFiles ? { ...history, faults: new Map() } : history;
    this.runs = this.history.runs;
  }

  of(run: Run): RunCondition {
    if (!isSalvaged(run)) return this.asLink(run);
    return { restorable: false, sound: false, canBeBase: false, damagedFiles: 0, reason: 'it failed' };
  }

  /** The same, but a salvaged run is judged by what it holds, as the run that resumes it needs to know. */
  asLink(run: Run): RunCondition {
    const { fatal, index, blemish, files } = this.faultsOf(run);
    const reason = fatal ?? describeFiles(files) ?? index ?? blemish;
    return {
      restorable: fatal === undefined && files.length === 0,
      sound: reason === undefined,
      canBeBase: fatal === undefined && index === undefined,
      damagedFiles: files.length,
      reason,
    };
  }

  newestRestorable(job: string, host = this.catalog.host): Run | undefined {
    return this.runs.findLast((run) => run.job === job && this.catalog.hostOf(run) === host && this.of(run).restorable);
  }

  /** Whether it and the runs it builds on can be read from end to end, though files in them may be damaged. */
  isReadable(run: Run): boolean {
    return this.faultsOf(run).fatal === undefined;
  }

  /** The run's copies that hold data, the soundest first. */
  copiesOf(run: Run): CopyCondition[] {
    const conditions = this.storedCopies(run).map((copy) => {
      const faults = this.faultsOfCopy(copy);
      const reason = faults.fatal ?? describeFiles(faults.files) ?? faults.index ?? faults.blemish;
      const rank = rankOf({ ...faults, blemish: undefined });
      return { copy, rank: Math.max(0, rank), hasAllParts: this.missingParts(copy) === undefined, reason };
    });
    return conditions.sort((a, b) => a.rank - b.rank);
  }

  /** Whether `other` may have something that `copy` has lost. */
  makesUpFor(other: Copy, copy: Copy): boolean {
    if (keyOfCopy(other) === keyOfCopy(copy)) return false;
    const own = this.faultsOfCopy(copy);
    const others = this.faultsOfCopy(other);
    if (others.fatal !== undefined) return own.fatal !== undefined && !this.hasOnlyInheritedDamage(copy);
    if (own.fatal !== undefined) return true;
    const alsoDamaged = new Set(others.files.map(({ offset }) => offset));
    if (own.files.some(({ offset }) => !alsoDamaged.has(offset))) return true;
    return own.index !== undefined && others.index === undefined;
  }

  /** Whether the pool has a copy of the run that copying again could not improve on. `counts` may rule copies out. */
  isInPool(run: Run, pool: string, counts: (copy: Copy) => boolean = () => true): boolean {
    const copies = this.storedCopies(run);
    const whole = copies.filter((copy) => copy.pool === pool && counts(copy) && this.missingParts(copy) === undefined);
    return whole.some((copy) => !copies.some((other) => this.makesUpFor(other, copy)));
  }

  /** Failed ones too, and those that are being written. */
  allCopies(run: Run): readonly Copy[] {
    return this.history.copies.get(run.id) ?? [];
  }

  /** Those that hold data. */
  storedCopies(run: Run): Copy[] {
    return this.allCopies(run).filter((copy) => copyHoldsData(run, copy));
  }

  private hasOnlyInheritedDamage(copy: Copy): boolean {
    const fatal = (this.history.damage.get(keyOfCopy(copy)) ?? []).filter(({ kind }) => FATAL.includes(kind));
    return fatal.some(({ kind }) => kind === 'inherited') && this.missingParts(copy) === undefined;
  }

  /** The run, then those it builds on, as far as the catalog has them finished. */
  *chainOf(run: Run): Generator<Run> {
    const met = new Set<Run>();
    let link: Run | undefined = run;
    while (link && isChainLink(link) && !met.has(link)) {
      met.add(link);
      yield link;
      link = link.baseUuid === undefined ? undefined : this.history.byUuid.get(link.baseUuid);
    }
  }

  private faultsOf(run: Run): ChainFaults {
    if (!isChainLink(run)) return { fatal: run.status === 'running' ? 'it is still running' : 'it failed', files: [] };
    const known = this.history.faults.get(run.id);
    if (known) return known;
    // A caller's own row may be older than the catalog, and then its verdict must not be kept for others.
    const isCurrent = this.history.byUuid.get(run.uuid) === run;
    const unjudged: Run[] = [];
    let faults: ChainFaults | undefined;
    for (const link of this.chainOf(run)) {
      faults = this.history.faults.get(link.id);
      if (faults) break;
      unjudged.push(link);
    }
    // From the oldest on, and without recursion: a chain may have thousands of runs.
    for (const link of unjudged.toReversed()) {
      faults = this.addLink(link, faults);
      if (isCurrent || link !== run) this.history.faults.set(link.id, faults);
    }
    if (!faults) throw new Error('a finished run has no chain');
    return faults;
  }

  private addLink(run: Run, base: ChainFaults | undefined): ChainFaults {
    const own = this.faultsOfBestCopy(run);
    if (run.baseUuid === undefined) return own;
    if (!base) return { fatal: `run ${run.id} builds on a run that is not in the catalog, or not whole`, files: [] };
    return {
      fatal: own.fatal ?? base.fatal,
      index: own.index ?? base.index,
      blemish: own.blemish ?? base.blemish,
      files: base.fatal ? [] : [...own.files, ...this.stillInTree(run, base.files)],
    };
  }

  private faultsOfBestCopy(run: Run): ChainFaults {
    const all = this.storedCopies(run).map((copy) => this.faultsOfCopy(copy));
    const [best] = all.sort((a, b) => rankOf(a) - rankOf(b) || a.files.length - b.files.length);
    return best ?? { fatal: `run ${run.id} has no copy left`, files: [] };
  }

  private faultsOfCopy(copy: Copy): ChainFaults {
    const marks = this.history.damage.get(keyOfCopy(copy)) ?? [];
    const describe = (mark: DamageRow | undefined): string | undefined => mark && `run ${copy.runId}: ${mark.why}`;
    const files = marks.flatMap(({ runId, copy, offset, path }) =>
      offset === undefined || !path ? [] : [{ runId, copy, offset, path: path.toString('latin1') }],
    );
    const unindexed = copy.state === 'unfinished' ? `run ${copy.runId}: its index has not been found` : undefined;
    return {
      fatal: describe(marks.find(({ kind }) => FATAL.includes(kind))) ?? this.missingParts(copy),
      index: describe(marks.find(({ kind }) => OF_INDEX.includes(kind))) ?? unindexed,
      blemish: describeFiles(files) ?? describe(marks[0]),
      files,
    };
  }

  private missingParts(copy: Copy): string | undefined {
    const { parts = [], unconfirmedOn } = this.history.placements.get(keyOfCopy(copy)) ?? {};
    const hasAll = parts.length > 0 && parts.length === copy.partCount;
    if (!hasAll) return `run ${copy.runId}: not all of its parts are on known tapes`;
    if (unconfirmedOn === undefined) return undefined;
    return `run ${copy.runId}: its part on tape ${unconfirmedOn} has not been seen; scan that tape`;
  }

  /** Follows the base's damaged files through the run's renames, and drops those that it replaced or saw deleted. */
  private stillInTree(run: Run, files: readonly DamagedFile[]): DamagedFile[] {
    if (files.length === 0) return [];
    const { db } = this.catalog;
    const chain = [...this.chainOf(run)].map(({ id }) => id);
    const tree = new Tree(new Layers(db), chain);
    const newPathOf = db.prepare('SELECT path FROM directories WHERE run_id = ? AND previous_path = ?').pluck();
    return files.flatMap((file) => {
      const { parent, name } = splitPath(file.path);
      const moved = newPathOf.get(run.id, bufferOf(parent)) as Buffer | undefined;
      const path = moved ? joinPath(moved.toString('latin1'), name) : file.path;
      const found = tree.find(path);
      const stored = found && 'file' in found ? found.file : undefined;
      return stored?.runId === file.runId && stored.location.offset === file.offset ? [{ ...file, path }] : [];
    });
  }
}

function describeFiles([first, ...others]: readonly DamagedFile[]): string | undefined {
  if (!first) return undefined;
  const which = others.length > 0 ? `and ${others.length} more are` : 'is';
  return `run ${first.runId}: ${printable(first.path)} ${which} damaged`;
}
