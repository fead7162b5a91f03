// A restore's consumer: plans from the catalog, makes the directories, then takes files from the ring.
import { mkdirSync } from 'node:fs';
import type { Attributes } from '../../archive/format/member';
import { Catalog } from '../../catalog/catalog';
import { layersOfChain } from '../../catalog/loaded-layers';
import { treeOf } from '../../catalog/partial-tree';
import type { Tree } from '../../catalog/tree';
import type { Config } from '../../config/config';
import { RingReader } from '../../threads/ring';
import { type ByteString, bytesOf, printable } from '../../base/bytes';
import { errorCode, ReelError } from '../../base/errors';
import { AT_FDCWD, close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { joinPath, splitPath, stepsTo } from '../../base/paths';
import { serveThread } from '../../threads/thread';
import { decodeAttributes, decodeCoverage, decodeSourceRecord } from '../../snapshot/directory-state';
import type { Range } from '../../volumes/reading/run-reader';
import { OwnFiles } from '../own-files';
import { consume, type ReadEvent, type ReadInput, type ReadTotals } from '../reading/consume';
import { ReadPlan } from '../reading/plan';
import { Remover } from './remover';
import { RestoreTarget } from './restore-target';
import { type RestoreOptions, RunRestorer, type Role } from './run-restorer';
import { WantedPaths } from './wanted';

export interface RestoreInput extends ReadInput {
  config: Config;
  chain: number[];
  words: ByteString[];
  /** A dry run may have none. */
  target: string | undefined;
  isDryRun: boolean;
  options: RestoreOptions;
}

/** `undefined` for a dry run into a folder that is not there. */
function openTarget({ target, isDryRun }: RestoreInput): number | undefined {
  if (target === undefined) return undefined;
  try {
    if (!isDryRun) mkdirSync(target, { recursive: true });
    return openAt(AT_FDCWD, bytesOf(target), OPEN_DIRECTORY);
  } catch (error) {
    if (isDryRun && errorCode(error) === 'ENOENT') return undefined;
    throw new ReelError(
      'bad-target',
      `cannot restore into ${target}: ${reasonOf(error)}. Give --to a folder you can write to.`,
    );
  }
}

class Restore {
  private readonly wanted: WantedPaths;
  private readonly own: OwnFiles;
  private readonly roots: ByteString[];
  private readonly ring: RingReader;
  /** The directories to make, parents first. */
  private readonly directories = new Map<ByteString, Role>();
  /** Those whose attributes are ours to set. */
  private readonly owned: ByteString[] = [];
  private ranges: Range[] = [];

  constructor(
    private readonly input: RestoreInput,
    private readonly tree: Tree,
    private readonly plan: ReadPlan,
    private readonly emit: (event: ReadEvent) => void,
  ) {
    const [runId] = input.chain;
    if (runId === undefined) throw new Error('a restore needs a run');
    this.wanted = new WantedPaths(tree, input.words, runId);
    this.own = new OwnFiles(input.config);
    this.roots = tree.directory('')?.subdirectories ?? [];
    this.ring = new RingReader(input.ring);
  }

  perform(): ReadTotals {
    const root = openTarget(this.input);
    if (root === undefined) return this.select(() => false);
    const top = this.tree.directory('');
    const record = top && decodeSourceRecord(top.attributes);
    const target = new RestoreTarget(root, { record, roots: this.roots }, this.emit);
    const { tree, wanted, own, input } = this;
    const onRemoved = (path: ByteString): void => {
      this.emit({ kind: 'removed', path: printable(path) });
      this.ring.throwIfAborted();
    };
    // A run that was rebuilt from its data has a record, but does not know what it listed.
    const fullRecord = top && decodeCoverage(top.attributes) && record;
    const remover = input.options.delete
      ? new Remover({ tree, record: fullRecord, wanted, target, own, isDryRun: input.isDryRun, onRemoved })
      : undefined;
    try {
      const planned = this.select(this.skipping(target));
      remover?.pruneTop();
      if (!input.isDryRun) return this.write(target, remover);
      if (!remover) return planned;
      for (const [path, role] of this.directories) {
        if (target.statOf(path)?.type === 'directory') remover.prune(path, role);
      }
      return planned;
    } finally {
      target.release();
      close(root);
    }
  }

  /** Which files to leave as the target has them. */
  private skipping(target: RestoreTarget): (path: ByteString) => boolean {
    const { options } = this.input;
    if (options.keepExisting) return (path) => target.statOf(path) !== undefined;
    if (!options.delete) return () => false;
    return (path) => {
      const stat = this.wanted.names(path) ? undefined : target.statOf(path);
      if (!stat || !this.own.includes(stat)) return false;
      target.report('notice', path, "is left as it is, because it is reel's own. To restore it, name it");
      return true;
    };
  }

  private select(skips: (path: ByteString) => boolean): ReadTotals {
    const { tree, wanted, plan, directories } = this;
    const walked = new Set<ByteString>();
    const reach = (path: ByteString): void => {
      if (path === '' || directories.has(path) || !walked.has(path)) return;
      reach(splitPath(path).parent);
      directories.set(path, 'on-the-way');
    };
    // A run of reel 0.1 may have a link to a source both as a link and as the source's directory.
    const waysToSources = new Set(this.roots.flatMap(stepsTo));
    let bytes = 0;
    for (const directory of tree.walk((path) => wanted.mayHold(path))) {
      walked.add(directory.path);
      if (directory.path !== '' && wanted.includes(directory.path)) {
        reach(directory.path);
        directories.set(directory.path, 'wanted');
      }
      for (const file of tree.files(directory)) {
        const path = joinPath(directory.path, file.name);
        if (!wanted.includes(path) || waysToSources.has(path) || skips(path)) continue;
        reach(directory.path);
        plan.add(path, file);
        if (file.type === 'file') bytes += file.size;
      }
    }
    wanted.checkAllMatched();
    plan.sort();
    this.ranges = plan.ranges();
    this.emit({ kind: 'planned', ranges: this.ranges, files: plan.files });
    return { files: plan.files, bytes };
  }

  private attributesOf(path: ByteString): Attributes | undefined {
    const directory = this.tree.directory(path);
    return directory && decodeAttributes(directory.attributes);
  }

  private write(target: RestoreTarget, remover: Remover | undefined): ReadTotals {
    const { input, plan } = this;
    const restorer = new RunRestorer(target, this.own, input.options);
    try {
      for (const [path, role] of this.directories) {
        this.ring.throwIfAborted();
        this.makeDirectory(restorer, remover, path, role);
      }
      const { files, bytes } = consume(input, plan, this.ranges, restorer.receive, this.emit);
      restorer.settle();
      return { files: files - restorer.uncounted.files, bytes: bytes - restorer.uncounted.bytes };
    } finally {
      // Also when stopped, so that no directory is left unlocked, or closed to its owner.
      restorer.settle();
      for (const path of this.owned.reverse()) {
        const attributes = this.attributesOf(path);
        if (attributes) restorer.finishDirectory(path, attributes);
      }
      restorer.settle();
    }
  }

  private makeDirectory(restorer: RunRestorer, remover: Remover | undefined, path: ByteString, role: Role): void {
    const { options } = this.input;
    const isOurs = role === 'wanted' && !options.keepExisting;
    // What stands in place of a source, or of a directory that was not asked for, goes only when told to.
    const mayReplace = options.delete || (isOurs && !this.roots.includes(path));
    const outcome = restorer.makeDirectory(path, {
      mayReplace,
      attributes: isOurs ? this.attributesOf(path) : undefined,
    });
    if (outcome === 'made' || (outcome === 'found' && isOurs)) this.owned.push(path);
    if (outcome === 'found') remover?.prune(path, role);
  }
}

serveThread((input: RestoreInput, emit: (event: ReadEvent) => void) => {
  const catalog = new Catalog(input.stateDir);
  const plan = new ReadPlan(input.segments);
  try {
    const layers = input.words.length === 0 ? layersOfChain(catalog.db, input.chain) : undefined;
    return new Restore(input, treeOf(catalog, input.chain, layers), plan, emit).perform();
  } finally {
    plan.close();
    catalog.close();
  }
});
