// A restore's consumer: plans from the catalog, makes the directories, then takes files from the ring.
import { mkdirSync } from 'node:fs';
import { Catalog } from '../../../catalog/catalog';
import { Layers } from '../../../catalog/layers';
import { Tree } from '../../../catalog/tree';
import { type ByteString, bytesOf } from '../../../posix/bytes';
import { ReelError } from '../../../posix/errors';
import { AT_FDCWD, close, OPEN_DIRECTORY, openAt } from '../../../posix/files';
import { reasonOf } from '../../../posix/libc';
import { isWithin, joinPath, splitPath } from '../../../posix/paths';
import { serveThread } from '../../../posix/thread';
import { decodeAttributes } from '../../../snapshot/directory-state';
import { consume, type ReadEvent, type ReadInput, type ReadTotals } from './consume';
import { ReadPlan } from './plan';
import { type RestoreOptions, Restorer } from './restorer';
import { Wanted } from './wanted';

export interface RestoreInput extends ReadInput {
  chain: number[];
  words: ByteString[];
  /** Absent for a dry run. */
  target: string | undefined;
  options: RestoreOptions;
}

/** The directories to make, parents first. */
type Directories = Map<ByteString, 'wanted' | 'on-the-way'>;

function select(
  tree: Tree,
  wanted: Wanted,
  plan: ReadPlan,
  skips: (path: ByteString) => boolean,
): ReadTotals & { directories: Directories } {
  const directories: Directories = new Map();
  const walked = new Set<ByteString>();
  const reach = (path: ByteString): void => {
    if (path === '' || directories.has(path) || !walked.has(path)) return;
    reach(splitPath(path).parent);
    directories.set(path, 'on-the-way');
  };
  let bytes = 0;
  for (const directory of tree.walk((path) => wanted.mayHold(path))) {
    walked.add(directory.path);
    if (directory.path !== '' && wanted.includes(directory.path)) {
      reach(directory.path);
      directories.set(directory.path, 'wanted');
    }
    for (const file of tree.files(directory)) {
      const path = joinPath(directory.path, file.name);
      if (!wanted.includes(path) || skips(path)) continue;
      reach(directory.path);
      plan.add(path, file);
      if (file.type === 'file') bytes += file.size;
    }
  }
  wanted.checkAllMatched();
  plan.sort();
  return { directories, files: plan.files, bytes };
}

function openTarget(target: string): number {
  try {
    mkdirSync(target, { recursive: true });
    return openAt(AT_FDCWD, bytesOf(target), OPEN_DIRECTORY);
  } catch (error) {
    throw new ReelError(
      'bad-target',
      `cannot restore into ${target}: ${reasonOf(error)}. Give --to a folder you can write to.`,
    );
  }
}

/** Returns the directories whose attributes are ours to set, children first. */
function makeDirectories(
  tree: Tree,
  directories: Directories,
  restorer: Restorer,
  options: RestoreOptions,
): ByteString[] {
  const roots = tree.directory('')?.subdirectories ?? [];
  const owned: ByteString[] = [];
  for (const [path, role] of directories) {
    // A source may be a symlink, which the backup followed; that one is not ours to replace.
    const outcome = restorer.makeDirectory(path, roots.includes(path) ? 'on-the-way' : role);
    if (outcome === 'made' || (outcome === 'found' && role === 'wanted' && !options.keepExisting)) owned.push(path);
    const directory = outcome === 'found' && role === 'wanted' && options.delete ? tree.directory(path) : undefined;
    if (!directory) continue;
    const names = new Set(directory.subdirectories);
    for (const { name } of tree.files(directory)) names.add(name);
    restorer.removeAllBut(
      path,
      (name) => names.has(name) || roots.some((root) => isWithin(root, joinPath(path, name))),
    );
  }
  return owned.reverse();
}

function restore(input: RestoreInput, tree: Tree, plan: ReadPlan, emit: (event: ReadEvent) => void): ReadTotals {
  const { target, options } = input;
  const wanted = new Wanted(tree, input.words, input.chain[0] ?? 0);
  if (target === undefined) {
    const { files, bytes } = select(tree, wanted, plan, () => false);
    emit({ kind: 'planned', ranges: plan.ranges(), files });
    return { files, bytes };
  }
  const root = openTarget(target);
  const restorer = new Restorer(root, options, emit);
  try {
    const { directories, files } = select(tree, wanted, plan, (path) => options.keepExisting && restorer.isTaken(path));
    const ranges = plan.ranges();
    emit({ kind: 'planned', ranges, files });
    const owned = makeDirectories(tree, directories, restorer, options);
    const totals = consume(input, plan, ranges, restorer.receive, emit);
    for (const path of owned) {
      const attributes = decodeAttributes(tree.directory(path)?.attributes ?? 'null');
      if (attributes) restorer.finishDirectory(path, attributes);
    }
    return totals;
  } finally {
    restorer.close();
    close(root);
  }
}

serveThread((input: RestoreInput, emit: (event: ReadEvent) => void) => {
  const catalog = new Catalog(input.stateDir);
  const plan = new ReadPlan(input.segments);
  try {
    return restore(input, new Tree(new Layers(catalog.db), input.chain), plan, emit);
  } finally {
    plan.close();
    catalog.close();
  }
});
