import type { Catalog } from '../../catalog/catalog';
import { firstCopyOf } from '../../catalog/copies';
import { openTemporaryDatabase } from '../../catalog/database';
import { Layers } from '../../catalog/layers';
import { isCommitted, type Run } from '../../catalog/runs';
import { LayerWriter, type StagedLayer } from '../../snapshot/layer-writer';
import { parseIndex } from '../../volumes/format/index-text';

/** A run that was listed from its data is listed better by its index, should that turn up. */
export function wantsIndex(catalog: Catalog, run: Run | undefined): boolean {
  if (!run || run.status === 'failed') return true;
  return isCommitted(run) && catalog.damage.of(firstCopyOf(run)).some(({ kind }) => kind === 'rebuilt');
}

/** Holds the text of indexes, on disk, until their runs are entered. One index can come in pieces, on several tapes. */
export class IndexChunks {
  private readonly db = openTemporaryDatabase();

  constructor(private readonly catalog: Catalog) {
    this.db.exec('CREATE TABLE chunks (run, number, bytes, PRIMARY KEY (run, number))');
  }

  collectorFor(runUuid: string): (number: number, chunk: Buffer) => void {
    if (!wantsIndex(this.catalog, this.catalog.runs.byUuid(runUuid))) return () => {};
    const insert = this.db.prepare('INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)');
    return (number, chunk) => insert.run(runUuid, number, chunk);
  }

  count(runUuid: string): number {
    return this.db.prepare('SELECT count(*) FROM chunks WHERE run = ?').pluck().get(runUuid) as number;
  }

  /** Replaces the run's layers with those in its index. */
  stage(run: Run): void {
    this.catalog.runs.dropTree(run.id);
    const writer = new LayerWriter(new Layers(this.catalog.db), run.id);
    const query = this.db.prepare<[string], Buffer>('SELECT bytes FROM chunks WHERE run = ? ORDER BY number');
    let layer: StagedLayer = {};
    for (const item of parseIndex(query.pluck().iterate(run.uuid))) {
      if ('layer' in item) layer = writer.addLayer(item.layer);
      else writer.addEntry(layer, item.file);
    }
    writer.flush();
  }

  close(): void {
    this.db.close();
  }
}
