// Makes the layers of a run that broke off say only what its sealed parts hold.
import type { ByteString } from '../base/bytes';
import { joinPath, splitPath } from '../base/paths';
import type { FileEntry } from '../catalog/entries';
import type { Layers } from '../catalog/layers';
import { Tree, type TreeDirectory } from '../catalog/tree';

/**
 * Drops the run's files from the first one that does not lie wholly before `position`. `nextPath` is that file. It
 * has to be named, because the entry of a hard link has the place of the member with the content, and not its own.
 */
export function dropFilesAfter(layers: Layers, runId: number, position: number, nextPath: ByteString): void {
  layers.truncate(runId, (directory: ByteString, { name, location }: FileEntry) => {
    const end = location.offset + location.headerLength + location.bodyLength;
    return end > position || joinPath(directory, name) === nextPath;
  });
}

/** The directory of the tree that `path` is directly in, if it has one. */
export function parentIn(tree: Tree, path: ByteString): TreeDirectory | undefined {
  const found = tree.find(splitPath(path).parent || '/');
  return found && 'directory' in found ? found.directory : undefined;
}

function holds(tree: Tree, directory: TreeDirectory, name: ByteString): boolean {
  const cursor = tree.cursor(directory);
  while (cursor.name !== undefined && cursor.name < name) cursor.advance();
  return cursor.name === name;
}

/**
 * GNU tar replaces the earlier version of the file that was cut, so that version leaves the tree too. The next run
 * then stores the file whatever its times say. `chain` is the run's id, then those it builds on.
 */
export function dropCutFile(layers: Layers, chain: readonly [number, ...number[]], path: ByteString): void {
  const [runId] = chain;
  const tree = new Tree(layers, chain);
  const places = [
    { directory: parentIn(tree, path), name: splitPath(path).name },
    // A source that is a file is listed at the top, by its whole path.
    { directory: tree.directory(''), name: path },
  ];
  for (const { directory, name } of places) {
    if (!directory || !holds(tree, directory, name)) continue;
    if (directory.runId === runId) layers.setRemoved(directory.id, [...directory.removed, name].sort());
    else layers.add(runId, { ...directory, previousPath: directory.path, removed: [name] });
  }
}
