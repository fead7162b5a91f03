import type { ByteString } from '../base/bytes';
import { joinPath, splitPath } from '../base/paths';
import type { Catalog } from './catalog';
import { Layers } from './layers';
import { Tree, type TreeDirectory } from './tree';

/**
 * What is left of a tree when the oldest runs of its chain are gone: the directories that the remaining runs
 * changed, joined to the top by empty ones that have no attributes.
 */
class PartialTree extends Tree {
  private readonly children = new Map<ByteString, Set<ByteString>>();

  constructor(layers: Layers, chain: readonly number[]) {
    super(layers, chain);
    for (const runId of chain) for (const { path } of layers.ofRun(runId)) this.connect(path);
  }

  private connect(path: ByteString): void {
    while (path !== '') {
      const { parent, name } = splitPath(path);
      const siblings = this.children.get(parent) ?? new Set();
      siblings.add(name);
      this.children.set(parent, siblings);
      path = parent;
    }
  }

  override directory(path: ByteString): TreeDirectory {
    const known = super.directory(path);
    if (known) return known;
    const subdirectories = path === '' ? this.topmost() : [...(this.children.get(path) ?? [])].sort();
    const nothing = { id: 0, runId: 0, previousPath: undefined, identity: '', attributes: 'null' };
    return { ...nothing, path, subdirectories, removed: [], stack: [] };
  }

  /** Stands in for the sources: the known directories that have no known one above them. */
  private topmost(path: ByteString = ''): ByteString[] {
    return [...(this.children.get(path) ?? [])].sort().flatMap((name) => {
      const child = joinPath(path, name);
      return super.directory(child) ? [child] : this.topmost(child);
    });
  }
}

/** `chain` is a run's id, then those it builds on, as far as the catalog has them. */
export function treeOf(catalog: Catalog, chain: readonly number[], layers = new Layers(catalog.db)): Tree {
  const oldest = chain.at(-1);
  const lacksBase = oldest !== undefined && catalog.runs.byId(oldest)?.baseUuid !== undefined;
  return lacksBase ? new PartialTree(layers, chain) : new Tree(layers, chain);
}
