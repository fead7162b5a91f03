// A run that could not read a file or folder does not release the earlier runs that have it (invariant 9).
import type { Catalog } from '../../../catalog/catalog';
import { treeOf } from '../../../catalog/partial-tree';
import { Restorability } from '../../../catalog/restorable';
import { isCommitted, type Run } from '../../../catalog/runs';
import type { StoredFile } from '../../../catalog/tree';
import type { ByteString } from '../../../posix/bytes';
import { joinPath, splitPath } from '../../../posix/paths';
import { runsKeptBy } from '../../../volumes/needed-runs';

function withAncestors(paths: ReadonlySet<ByteString>): Set<ByteString> {
  const all = new Set<ByteString>();
  for (let path of paths) {
    for (; path !== '' && !all.has(path); path = splitPath(path).parent) all.add(path);
  }
  return all;
}

/** Whether `run`'s tree has a file at or below one of the `missed` paths, in a version that `isWanted`. */
function hasAnyOf(
  catalog: Catalog,
  run: Run,
  missed: ReadonlySet<ByteString>,
  isWanted: (file: StoredFile) => boolean,
): boolean {
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  const tree = treeOf(catalog, chain);
  const onTheWay = withAncestors(missed);
  const isMissed = (path: ByteString): boolean => path !== '' && (missed.has(path) || isMissed(splitPath(path).parent));
  for (const directory of tree.walk((path) => onTheWay.has(path) || isMissed(path))) {
    const isAllMissed = isMissed(directory.path);
    for (const file of tree.files(directory)) {
      if (isWanted(file) && (isAllMissed || missed.has(joinPath(directory.path, file.name)))) return true;
    }
  }
  return false;
}

/**
 * The uuids of the runs that have something of `missed` which `baseChain` lacks. They are sought among the job's
 * latest runs and those that they keep, so a folder that stays unreadable holds on to its last copy and no more.
 */
export function runsToKeep(
  catalog: Catalog,
  job: string,
  baseChain: readonly Run[],
  missed: ReadonlySet<ByteString>,
): string[] {
  if (missed.size === 0) return [];
  const restorability = new Restorability(catalog);
  const runs = restorability.runs.filter((run) => run.job === job && catalog.owns(run) && isCommitted(run));
  const latest = [restorability.newestRestorable(job), runs.at(-1)].filter((run) => run !== undefined);
  const candidates = new Set(latest.flatMap((run) => [run, ...runsKeptBy(run, runs)]));
  const inherited = new Set(baseChain.map(({ id }) => id));
  const isWanted = ({ runId, condition }: StoredFile): boolean => !inherited.has(runId) && condition !== 'torn';
  return [...candidates].filter((run) => hasAnyOf(catalog, run, missed, isWanted)).map(({ uuid }) => uuid);
}
