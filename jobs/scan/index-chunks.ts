import type { Catalog } from '../../catalog/catalog';
import { copyUuidIn, type IndexHead } from '../../volumes/format/documents';
import { openTemporaryDatabase } from '../../catalog/database';
import type { CopyKey } from '../../catalog/copies';
import { Layers } from '../../catalog/layers';
import { isChainLink, type Run } from '../../catalog/runs';
import { SeekPoints } from '../../catalog/seek-points';
import { LayerWriter, type StagedLayer } from '../../snapshot/layer-writer';
import { type ChunkKind, parseIndex, parseSeekPoints } from '../../volumes/format/index-text';
import type { ChunkCollector } from '../../volumes/reading/index-reader';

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
    this.db.exec('CREATE TABLE chunks (copy, number, kind, bytes, PRIMARY KEY (copy, number))');
  }

  /** The members are the same in every copy of a run, but each copy has seek points of its own. */
  collectorFor(head: Pick<IndexHead, 'run' | 'copy'>): ChunkCollector {
    const wantsMembers = wantsIndex(this.catalog, this.catalog.runs.byUuid(head.run.uuid));
    const insert = this.db.prepare('INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?)');
    return (number, chunk, kind) => {
      if (wantsMembers || kind === 'frames') insert.run(copyUuidIn(head), number, kind, chunk);
    };
  }

  private chunksOf(copyUuid: string, kind: ChunkKind): Iterable<Buffer> {
    const sql = 'SELECT bytes FROM chunks WHERE copy = ? AND kind = ? ORDER BY number';
    return this.db.prepare<[string, string], Buffer>(sql).pluck().iterate(copyUuid, kind);
  }

  /** Replaces the copy's seek points with those in its index. */
  stageSeekPoints(copy: CopyKey, copyUuid: string): void {
    const points = new SeekPoints(this.catalog.db, copy);
    points.removeFrom(0);
    for (const chunk of this.chunksOf(copyUuid, 'frames')) points.add(parseSeekPoints(chunk));
  }

  count(copyUuid: string): number {
    return this.db.prepare('SELECT count(*) FROM chunks WHERE copy = ?').pluck().get(copyUuid) as number;
  }

  /** Replaces the run's layers with those in the index of one of its copies. */
  stage(run: Run, copyUuid: string): void {
    this.catalog.runs.dropTree(run.id);
    const writer = new LayerWriter(new Layers(this.catalog.db), run.id);
    let layer: StagedLayer = {};
    for (const item of parseIndex(this.chunksOf(copyUuid, 'members'))) {
      if ('layer' in item) layer = writer.addLayer(item.layer);
      else writer.addEntry(layer, item.file);
    }
    writer.flush();
  }

  close(): void {
    this.db.close();
  }
}
