// A run that could not read a file or folder does not release the earlier runs that have it (invariant 9).
import type { Catalog } from '../catalog/catalog';
import { treeOf } from '../catalog/partial-tree';
import { Restorability } from '../catalog/restorable';
import type { Run } from '../catalog/runs';
import type { StoredFile } from '../catalog/tree';
import { type ByteString, fromPrintable, printable } from '../base/bytes';
import { joinPath, splitPath } from '../base/paths';
import { runsKeptBy } from '../volumes/needed-runs';

// The list goes into the catalog and the head of the index.
const MAX_LISTED = 200;

function withAncestors(paths: ReadonlySet<ByteString>): Set<ByteString> {
  const all = new Set<ByteString>();
  for (const path of paths) {
    let step = path;
    while (step !== '' && !all.has(step)) {
      all.add(step);
      step = splitPath(step).parent;
    }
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
 * The uuids of the runs that have something of `missed` which `run`'s own chain lacks. They are sought among the
 * latest `earlier` runs and those that they keep, so a folder that stays unreadable holds on to its last copy only.
 */
function runsToKeep(
  catalog: Catalog,
  run: Run,
  missed: ReadonlySet<ByteString>,
  earlier: readonly Run[],
  restorability: Restorability,
): string[] {
  const restorable = earlier.findLast((other) => restorability.of(other).restorable);
  const latest = [restorable, earlier.at(-1)].filter((other) => other !== undefined);
  const candidates = new Set(latest.flatMap((other) => [other, ...runsKeptBy(other, earlier)]));
  const inherited = new Set(catalog.runs.chainOf(run).map(({ id }) => id));
  const isWanted = ({ runId, condition }: StoredFile): boolean => !inherited.has(runId) && condition !== 'torn';
  return [...candidates].filter((other) => hasAnyOf(catalog, other, missed, isWanted)).map(({ uuid }) => uuid);
}

/** Replaces a long list of paths by their parent folders. That is safe: it can only make more runs be kept. */
function shorten(paths: ReadonlySet<ByteString>): ReadonlySet<ByteString> {
  if (paths.size <= MAX_LISTED) return paths;
  return shorten(new Set([...paths].map((path) => splitPath(path).parent || path)));
}

/** For a run that is about to be committed. */
export function describeMissed(
  catalog: Catalog,
  run: Run,
  missed: ReadonlySet<ByteString>,
): Pick<Run, 'missed' | 'keeps'> {
  if (missed.size === 0) return { keeps: [] };
  const restorability = new Restorability(catalog);
  const earlier = catalog.finishedRuns(run.job, restorability.runs);
  return {
    missed: [...shorten(missed)].map(printable),
    keeps: runsToKeep(catalog, run, missed, earlier, restorability),
  };
}

/** A scan may have brought in earlier runs that the catalog did not have when a later one missed their files. */
export function reviewKeeps(catalog: Catalog): void {
  const restorability = new Restorability(catalog);
  // The catalog's own rows are frozen.
  const runs = restorability.runs.map((run) => ({ ...run }));
  for (const run of runs) {
    if (!run.missed || !catalog.owns(run)) continue;
    const ofJob = catalog.finishedRuns(run.job, runs);
    const earlier = ofJob.slice(0, ofJob.indexOf(run));
    const found = runsToKeep(catalog, run, new Set(run.missed.map(fromPrintable)), earlier, restorability);
    // Also in memory, for the runs after it.
    run.keeps = [...new Set([...(run.keeps ?? []), ...found])];
    catalog.runs.update(run.id, { keeps: run.keeps });
  }
}
