// A stream is one entry at the top of its run's tree, under its whole path, like a source that is a file. Its location
// runs from its first header to the end of its last piece, and its SHA-256 is that of the command's output alone.
// Every run stores all its streams, so none is ever inherited.
import { compareBytes } from '../base/bytes';
import { required } from '../base/errors';
import type { FileEntry } from './entries';
import type { Layers } from './layers';
import type { StoredFile, Tree } from './tree';

export function isInPieces({ condition, size, location }: Pick<FileEntry, 'condition' | 'size' | 'location'>): boolean {
  return condition === 'stream' && location.bodyLength > size;
}

export function streamsIn(tree: Tree): StoredFile[] {
  const top = tree.directory('');
  return top ? [...tree.files(top)].filter(({ condition }) => condition === 'stream') : [];
}

/** Call once the rest of the run is staged. The top's entries are written anew, because they must be in name order. */
export function addStreams(layers: Layers, runId: number, streams: readonly FileEntry[]): void {
  if (streams.length === 0) return;
  const rewrite = layers.db.transaction(() => {
    const top = required(layers.at('', [runId])[0], 'the top of a run');
    const entries = [...layers.entriesOf(top), ...streams].sort((a, b) => compareBytes(a.name, b.name));
    layers.db.prepare('DELETE FROM pages WHERE directory_id = ?').run(top.id);
    layers.addEntries(top.id, entries);
  });
  rewrite.immediate();
}
