// This folder answers what a person asks while walking through a job's backups: what a folder held at a run and what
// had been deleted from it (list-folder.ts), and which versions a file has had (file-versions.ts). It needs no tape.
// Paths are exact bytes here, and never patterns.
import { type ByteString, compareBytes, printable } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { isWithin, joinPath, splitPath } from '../../base/paths';
import type { Catalog } from '../../catalog/catalog';
import { treeOf } from '../../catalog/partial-tree';
import { isCommitted, type Run } from '../../catalog/runs';
import type { StoredFile, Tree, TreeDirectory } from '../../catalog/tree';

export interface Folder {
  tree: Tree;
  directory: TreeDirectory;
  /** The paths from its source down to itself; empty for the top of the tree. */
  trail: ByteString[];
}

export function finishedRun(catalog: Catalog, id: number): Run {
  const run = catalog.runs.byId(id);
  if (!run) throw new ReelError('no-such-run', `the catalog has no run ${id}; its tape may have been recycled.`);
  if (isCommitted(run)) return run;
  throw new ReelError(
    'no-such-run',
    `run ${id} ${run.status === 'failed' ? 'failed' : 'is still running'}. Pick another.`,
  );
}

/** The finished runs of the same job on the same host, oldest first. */
export function historyOf(catalog: Catalog, run: Run): Run[] {
  const host = catalog.hostOf(run);
  return catalog.runs.all(run.job).filter((other) => isCommitted(other) && catalog.hostOf(other) === host);
}

export function noSuchPath(run: Run, path: ByteString): ReelError {
  return new ReelError('no-such-path', `run ${run.id} does not have ${printable(path)}. Try another run.`);
}

export function treeAt(catalog: Catalog, run: Run): Tree {
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  return treeOf(catalog, chain);
}

function descend(tree: Tree, source: ByteString, path: ByteString): Folder | undefined {
  const names = path.slice(source.length).split('/');
  const trail = [source];
  let directory = tree.directory(source);
  for (const name of names.filter((each) => each !== '')) {
    // Older runs still have the layers of a directory that was deleted.
    if (!directory?.subdirectories.includes(name)) return undefined;
    const child = joinPath(directory.path, name);
    trail.push(child);
    directory = tree.directory(child);
  }
  return directory?.path === path ? { tree, directory, trail } : undefined;
}

/** The empty path is the top, which holds the sources under their whole paths. */
export function folderAt(tree: Tree, path: ByteString): Folder | undefined {
  const top = tree.directory('');
  if (!top) return undefined;
  if (path === '') return { tree, directory: top, trail: [] };
  const sources = top.subdirectories.filter((source) => isWithin(path, source));
  for (const source of sources.sort(compareBytes)) {
    const folder = descend(tree, source, path);
    if (folder) return folder;
  }
  return undefined;
}

/** A source may itself be a file, and is then found at the top. */
export function fileAt(tree: Tree, path: ByteString): StoredFile | undefined {
  const fileIn = (parent: ByteString, name: ByteString): StoredFile | undefined => {
    const folder = folderAt(tree, parent);
    return folder && tree.filesNamed(folder.directory, [name]).get(name);
  };
  const { parent, name } = splitPath(path);
  const isPlain = joinPath(parent, name) === path;
  return fileIn('', path) ?? (isPlain ? fileIn(parent, name) : undefined);
}
