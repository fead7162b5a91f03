import type { Catalog } from '../../catalog/catalog';
import { copyUuidIn, type IndexHead } from '../../volumes/format/documents';
import { openTemporaryDatabase } from '../../catalog/database';
import { Layers } from '../../catalog/layers';
import { isChainLink, type Run } from '../../catalog/runs';
import { LayerWriter, type StagedLayer } from '../../snapshot/layer-writer';
import { parseIndex } from '../../volumes/format/index-text';

/** A run that was listed from its data is listed better by its index, should that turn up. */
export function wantsIndex(catalog: Catalog, run: Run | undefined): boolean {
  if (!run || (run.status === 'failed' && !isChainLink(run))) return true;
  const marks = catalog.copies.ofRun(run.id).flatMap((copy) => catalog.damage.of(copy));
  return isChainLink(run) && marks.some(({ kind }) => kind === 'rebuilt');
}

/** Holds the text of indexes, on disk, until their runs are entered. One index can come in pieces, on several tapes. */
export class IndexChunks {
  private readonly db = openTemporaryDatabase();

  constructor(private readonly catalog: Catalog) {
    this.db.exec('CREATE TABLE chunks (copy, number, bytes, PRIMARY KEY (copy, number))');
  }

  collectorFor(head: IndexHead): (number: number, chunk: Buffer) => void {
    if (!wantsIndex(this.catalog, this.catalog.runs.byUuid(head.run.uuid))) return () => {};
    const insert = this.db.prepare('INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)');
    return (number, chunk) => insert.run(copyUuidIn(head), number, chunk);
  }

  count(copyUuid: string): number {
    return this.db.prepare('SELECT count(*) FROM chunks WHERE copy = ?').pluck().get(copyUuid) as number;
  }

  /** Replaces the run's layers with those in the index of one of its copies. */
  stage(run: Run, copyUuid: string): void {
    this.catalog.runs.dropTree(run.id);
    const writer = new LayerWriter(new Layers(this.catalog.db), run.id);
    const query = this.db.prepare<[string], Buffer>('SELECT bytes FROM chunks WHERE copy = ? ORDER BY number');
    let layer: StagedLayer = {};
    for (const item of parseIndex(query.pluck().iterate(copyUuid))) {
      if ('layer' in item) layer = writer.addLayer(item.layer);
      else writer.addEntry(layer, item.file);
    }
    writer.flush();
  }

  close(): void {
    this.db.close();
  }
}
