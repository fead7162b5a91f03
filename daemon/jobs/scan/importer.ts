// Enters into the catalog what seals and indexes say. They may come in any order, over several scans: a run
// is first entered as unfinished, which keeps its tapes from being recycled, and becomes whole with its index.
import type { Catalog } from '../../../catalog/catalog';
import { openTemporaryDatabase } from '../../../catalog/database';
import { Layers } from '../../../catalog/layers';
import { isCommitted, isUnfinished, type Run, type RunSummary } from '../../../catalog/runs';
import type { Tape } from '../../../catalog/tapes';
import { LayerWriter, type StagedLayer } from '../../../snapshot/layer-writer';
import {
  crcOf,
  factsOf,
  type IndexHead,
  type PartFacts,
  type RunFacts,
  type Seal,
  type TapeLabel,
} from '../../../volumes/format/documents';
import { parseIndex } from '../../../volumes/format/index-text';
import { forgetTape } from '../../../volumes/inventory';
import { readIndexPiece } from '../../../volumes/reading/index-reader';
import type { TapeCursor } from '../../../volumes/tape/cursor';

const UNFINISHED = 'its index has not been found: it did not finish, or another of its tapes has yet to be scanned';

export class Importer {
  /** Runs that became whole. */
  readonly imported: number[] = [];
  /** An index can come in pieces, on several tapes. */
  private readonly chunks = openTemporaryDatabase();
  private readonly chunkCounts = new Map<string, number>();

  constructor(private readonly catalog: Catalog) {
    this.chunks.exec('CREATE TABLE chunks (run, number, bytes, PRIMARY KEY (run, number))');
  }

  /** The tape with this label, as read from the tape itself. If it was recycled since, its old runs are gone. */
  enterTape(label: TapeLabel): Tape {
    const { tapes } = this.catalog;
    const known = tapes.byLabel(label.id);
    if (known) return known;
    const former = tapes.all().find(({ cartridge }) => cartridge === label.cartridge);
    if (former) forgetTape(this.catalog, former);
    const { id: uuid, cartridge, name, pool, blockSize, labelledAt } = label;
    // Until it has been read to its end, nothing may be appended.
    const fields = {
      files: 1,
      full: true,
      uses: former?.uses ?? 0,
      errors: former?.errors ?? 0,
      retired: former?.retired ?? false,
    };
    return tapes.add({ uuid, cartridge, name, pool, blockSize, labelledAt, ...fields });
  }

  private enterRun(facts: RunFacts): Run {
    const { runs } = this.catalog;
    const { id, ...rest } = factsOf(facts);
    return (
      runs.byUuid(facts.uuid) ??
      runs.add({ ...(runs.byId(id) ? {} : { id }), ...rest, status: 'failed', error: UNFINISHED })
    );
  }

  private enterPart(run: Run, tape: Tape, file: number, { part: number, digest, ...rest }: PartFacts): void {
    const { streamStart, streamEnd, leadInLength, length } = rest;
    const stretch = { streamStart, streamEnd, leadInLength, length, crc: crcOf(digest) };
    this.catalog.tapeFiles.put({ runId: run.id, kind: 'part', number, tapeId: tape.id, file, ...stretch });
  }

  /** `file` is the seal's own. */
  enterSeal(tape: Tape, file: number, seal: Seal): void {
    const run = this.enterRun(seal.run);
    if (isUnfinished(run)) {
      this.enterPart(run, tape, file - 1, seal);
      if (seal.last) this.catalog.runs.update(run.id, { partCount: seal.part });
    }
  }

  /** Returns the index's length; `undefined` if it is damaged. `tape` is absent if its label is. */
  async enterIndex(
    cursor: TapeCursor,
    tape: Tape | undefined,
    file: number,
    { run: facts }: IndexHead,
  ): Promise<number | undefined> {
    const run = this.enterRun(facts);
    const isWanted = isUnfinished(run);
    const insert = this.chunks.prepare('INSERT OR REPLACE INTO chunks VALUES (?, ?, ?)');
    const piece = await readIndexPiece(
      cursor,
      file,
      (number, bytes) => isWanted && insert.run(run.uuid, number, bytes),
    );
    if (!piece) return undefined;
    const { head, length } = piece;
    if (tape && (isWanted || isCommitted(run))) {
      this.catalog.tapeFiles.put({ runId: run.id, kind: 'index', number: head.piece, tapeId: tape.id, file, length });
    }
    if (piece.chunks !== undefined) this.chunkCounts.set(run.uuid, piece.chunks);
    const held = this.chunks.prepare('SELECT count(*) FROM chunks WHERE run = ?').pluck().get(run.uuid);
    if (isWanted && held === this.chunkCounts.get(run.uuid) && this.enterParts(run, head)) {
      this.stageLayers(run);
      this.finish(run, head.summary, head.finishedAt);
    }
    return length;
  }

  /** An index names its run's other tapes too. False if one of them has since been recycled. */
  private enterParts(run: Run, { parts }: IndexHead): boolean {
    const { tapes } = this.catalog;
    const isRecycled = ({ id, cartridge, labelledAt }: TapeLabel): boolean =>
      tapes.all().some((tape) => tape.cartridge === cartridge && tape.uuid !== id && tape.labelledAt >= labelledAt);
    if (parts.some(({ tape }) => isRecycled(tape))) return false;
    for (const part of parts) this.enterPart(run, this.enterTape(part.tape), part.file, part);
    return true;
  }

  private stageLayers(run: Run): void {
    this.catalog.runs.dropTree(run.id);
    const writer = new LayerWriter(new Layers(this.catalog.db), run.id);
    const chunks = this.chunks
      .prepare('SELECT bytes FROM chunks WHERE run = ? ORDER BY number')
      .pluck()
      .iterate(run.uuid);
    let layer: StagedLayer = {};
    for (const item of parseIndex(chunks as Iterable<Buffer>)) {
      if ('layer' in item) layer = writer.addLayer(item.layer);
      else writer.addEntry(layer, item.file);
    }
    writer.flush();
    this.chunks.prepare('DELETE FROM chunks WHERE run = ?').run(run.uuid);
  }

  /** Commits a run whose layers are staged. */
  finish(run: Run, summary: RunSummary, finishedAt: number): void {
    this.catalog.runs.update(run.id, {
      status: summary.warningCount > 0 ? 'warnings' : 'ok',
      summary,
      finishedAt,
      error: undefined,
    });
    this.imported.push(run.id);
  }

  close(): void {
    this.chunks.close();
  }
}
