import type { FileEntry } from '../catalog/entries';
import { type LayerContent, type Layers, PAGE_ENTRIES } from '../catalog/layers';

/** A layer that is queued or written. */
export interface StagedLayer {
  id?: number;
}

type Item = { layer: StagedLayer } & (
  { content: LayerContent } | { entries: FileEntry[] } | { change: (attributes: string) => string }
);

// Enough to make a transaction cheap per file, and little enough to keep the write lock briefly.
const BATCH = 4096;

/** Stages a run's layers in batches. Nothing reads them until the run is committed. */
export class LayerWriter {
  private queue: Item[] = [];
  private weight = 0;

  /** `settle` runs before a batch is written, to fill in checksums that are still being computed. */
  constructor(
    private readonly layers: Layers,
    private readonly runId: number,
    private readonly settle: () => void = () => {},
  ) {}

  addLayer(content: LayerContent): StagedLayer {
    const layer = {};
    this.queue.push({ layer, content });
    this.grow(1 + content.subdirectories.length + content.removed.length);
    return layer;
  }

  addEntry(layer: StagedLayer, entry: FileEntry): void {
    const last = this.queue.at(-1);
    if (last?.layer === layer && 'entries' in last && last.entries.length < PAGE_ENTRIES) last.entries.push(entry);
    else this.queue.push({ layer, entries: [entry] });
    this.grow(1);
  }

  changeAttributes(layer: StagedLayer, change: (attributes: string) => string): void {
    this.queue.push({ layer, change });
    this.grow(1);
  }

  private grow(weight: number): void {
    this.weight += weight;
    if (this.weight >= BATCH) this.flush();
  }

  flush(): void {
    this.settle();
    const write = this.layers.db.transaction(() => {
      for (const item of this.queue) {
        if ('content' in item) item.layer.id = this.layers.add(this.runId, item.content);
        else if (item.layer.id === undefined) throw new Error('a layer was changed before it was added');
        else if ('entries' in item) this.layers.addEntries(item.layer.id, item.entries);
        else this.layers.changeAttributes(item.layer.id, item.change);
      }
    });
    write.immediate();
    this.queue = [];
    this.weight = 0;
  }
}
