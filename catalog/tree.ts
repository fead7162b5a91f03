// A job's tree as one run saw it, which is also that run's snapshot. Each run stores layers only for the
// directories it found changed or moved, so a quiet night costs nothing; the rest is inherited from the
// runs it builds on.
import type { ByteString } from '../base/bytes';
import { isWithin, joinPath } from '../base/paths';
import type { FileEntry, Page } from './entries';
import type { Layer, Layers } from './layers';

export interface StoredFile extends FileEntry {
  /** The run whose archive holds it. */
  runId: number;
}

interface LayerPosition {
  readonly runId: number;
  readonly pages: Iterator<Page, undefined>;
  page: Page | undefined;
  index: number;
  /** Names that newer layers removed. */
  readonly hidden: Set<ByteString>[];
}

/** Steps through a directory's files in name order; where layers share a name, the newest wins. */
export class FileCursor {
  /** `undefined` at the end. */
  name: ByteString | undefined;
  page: Page | undefined;
  index = 0;
  runId = 0;
  private positions: LayerPosition[] = [];

  constructor(layers: Layers, stack: readonly Layer[]) {
    const hidden: Set<ByteString>[] = [];
    for (const layer of stack) {
      const pages = layers.pagesOf(layer);
      const position = {
        runId: layer.runId,
        pages,
        page: pages.next().value ?? undefined,
        index: 0,
        hidden: [...hidden],
      };
      if (layer.removed.length > 0) hidden.push(new Set(layer.removed));
      this.positions.push(position);
    }
    this.advance();
  }

  advance(): void {
    for (;;) {
      let first: LayerPosition | undefined;
      let name: ByteString | undefined;
      for (const position of this.positions) {
        const candidate = position.page?.names[position.index];
        if (candidate !== undefined && (name === undefined || candidate < name)) {
          first = position;
          name = candidate;
        }
      }
      this.name = name;
      if (!first || name === undefined) return;
      this.page = first.page;
      this.index = first.index;
      this.runId = first.runId;
      this.pass(name);
      if (first.hidden.length === 0 || !first.hidden.some((names) => names.has(name))) return;
    }
  }

  private pass(name: ByteString): void {
    let hasEnded = false;
    for (const position of this.positions) {
      if (position.page?.names[position.index] !== name) continue;
      position.index++;
      if (position.index < position.page.names.length) continue;
      position.page = position.pages.next().value ?? undefined;
      position.index = 0;
      hasEnded ||= !position.page;
    }
    if (hasEnded && this.positions.length > 1) this.positions = this.positions.filter(({ page }) => page);
  }
}

/** The newest layer, and the stack of layers that make up its files, newest first. */
export interface TreeDirectory extends Layer {
  stack: Layer[];
}

export class Tree {
  /** `chain` is the run's id, then those it builds on; an empty chain is an empty tree. */
  constructor(
    private readonly layers: Layers,
    private readonly chain: readonly number[],
  ) {}

  /** Only for a path known to be in the tree: layers of deleted directories remain in older runs. */
  directory(path: ByteString): TreeDirectory | undefined {
    const stack: Layer[] = [];
    let runs = this.chain;
    for (let wanted: ByteString | undefined = path; wanted !== undefined && runs.length > 0;) {
      const found = this.layers.at(wanted, runs);
      if (found.length > 1) found.sort((a, b) => runs.indexOf(a.runId) - runs.indexOf(b.runId));
      const last = found.findIndex((layer) => layer.previousPath !== layer.path);
      stack.push(...(last < 0 ? found : found.slice(0, last + 1)));
      const oldest: Layer | undefined = found[last];
      if (!oldest) break;
      wanted = oldest.previousPath;
      runs = runs.slice(runs.indexOf(oldest.runId) + 1);
    }
    const [newest] = stack;
    if (!newest) return undefined;
    // Spreading the layer would be several times slower.
    const { id, runId, previousPath, identity, attributes, subdirectories, removed } = newest;
    return { id, runId, path: newest.path, previousPath, identity, attributes, subdirectories, removed, stack };
  }

  cursor(directory: TreeDirectory | undefined): FileCursor {
    return new FileCursor(this.layers, directory?.stack ?? []);
  }

  *files(directory: TreeDirectory): Generator<StoredFile> {
    for (const cursor = this.cursor(directory); cursor.page && cursor.name !== undefined; cursor.advance()) {
      yield Object.assign(cursor.page.entry(cursor.index), { runId: cursor.runId });
    }
  }

  /** Those of `names` that are files of the directory. The names must be in order. */
  filesNamed(directory: TreeDirectory, names: readonly ByteString[]): Map<ByteString, StoredFile> {
    const files = new Map<ByteString, StoredFile>();
    let sought = names;
    for (const layer of directory.stack) {
      if (sought.length === 0) break;
      for (const entry of this.layers.entriesNamed(layer, sought)) {
        files.set(entry.name, { ...entry, runId: layer.runId });
      }
      const removed = new Set(layer.removed);
      sought = sought.filter((name) => !files.has(name) && !removed.has(name));
    }
    return files;
  }

  /** Parents before children, from the top, entering only the paths that `enter` accepts. */
  *walk(enter: (path: ByteString) => boolean = () => true): Generator<TreeDirectory> {
    const pending = [''];
    for (let path = pending.pop(); path !== undefined; path = pending.pop()) {
      const directory = this.directory(path);
      if (!directory) continue;
      yield directory;
      for (const name of directory.subdirectories.toReversed()) {
        if (enter(joinPath(path, name))) pending.push(joinPath(path, name));
      }
    }
  }

  /** What is at an absolute path. */
  find(path: ByteString): { directory: TreeDirectory } | { file: StoredFile } | undefined {
    for (const directory of this.walk((candidate) => isWithin(path, candidate))) {
      if (directory.path === path) return { directory };
      if (directory.path !== '' && path.lastIndexOf('/') > directory.path.length) continue;
      const name = path.slice(joinPath(directory.path, '').length);
      const file = this.filesNamed(directory, [name]).get(name);
      if (file) return { file };
    }
    return undefined;
  }
}
