// For a job that goes through a whole tree. A query for each directory would cost more than all else that is done
// with it, so this reads the chain's layers once, and the pages of its full backup for many directories at a time.
import type { Statement } from 'better-sqlite3';
import type { ByteString } from '../base/bytes';
import type { Database } from './database';
import { Page } from './entries';
import { type Layer, Layers } from './layers';

type LayerRow = [
  id: number,
  identity: string,
  attributes: string,
  pathLength: number,
  previousLength: number | null,
  subdirectoriesLength: number,
  bytes: Buffer | null,
];
type PageRow = [layerId: number, namesLength: number, bytes: Buffer | null];

/** A layer's pages; `large` if they have to be read one at a time. */
type Block = Map<number, Page[] | 'large'>;

/** A layer takes about half a KiB in memory. Beyond this many, they are looked up one by one after all. */
export const MAX_LAYERS_IN_MEMORY = 100_000;
const LAYERS_IN_BLOCK = 64;
/** Walks differ a little from the order in which layers were added, so they come back to a block. */
const BLOCKS_KEPT = 4;
const MAX_PAGE_BYTES = 64 * 1024;

const namesIn = (text: ByteString): ByteString[] => (text === '' ? [] : text.slice(0, -1).split('\0'));

/** Answers only for the runs of `chain`, which must not change meanwhile. */
class LoadedLayers extends Layers {
  private readonly byPath = new Map<ByteString, Layer[]>();
  private readonly all: Layer[] = [];
  private readonly blocks = new Map<number, Block>();
  private readonly selectBlock: Statement<[number, number], PageRow>;

  constructor(
    db: Database,
    private readonly chain: readonly number[],
  ) {
    super(db);
    // Each blob in a row becomes a Buffer, which is slow, so both queries join theirs into one.
    const selectLayers = db.prepare<[number], LayerRow>(
      `SELECT id, identity, attributes, length(path), length(previous_path), length(subdirectories),
        CAST(path || ifnull(previous_path, '') || subdirectories || removed AS BLOB)
        FROM directories WHERE run_id = ? ORDER BY id`,
    );
    this.selectBlock = db.prepare<[number, number], PageRow>(
      `SELECT directory_id, length(names), iif(length(entries) <= ${MAX_PAGE_BYTES}, CAST(names || entries AS BLOB), NULL)
        FROM pages WHERE directory_id >= ? AND directory_id < ? ORDER BY directory_id, id`,
    );
    this.selectBlock.raw();
    for (const runId of chain) for (const row of selectLayers.raw().iterate(runId)) this.keep(runId, row);
  }

  override at(path: ByteString, runIds: readonly number[]): Layer[] {
    const layers = this.byPath.get(path) ?? [];
    return runIds === this.chain ? [...layers] : layers.filter(({ runId }) => runIds.includes(runId));
  }

  override *ofRun(runId: number): Generator<Layer> {
    for (const layer of this.all) if (layer.runId === runId) yield layer;
  }

  override pagesOf(layer: Layer): IterableIterator<Page, undefined> {
    // The layers of later runs are few and far apart.
    if (layer.runId !== this.chain.at(-1)) return super.pagesOf(layer);
    const pages = this.block(Math.floor(layer.id / LAYERS_IN_BLOCK)).get(layer.id) ?? [];
    return pages === 'large' ? super.pagesOf(layer) : pages.values();
  }

  private keep(runId: number, row: LayerRow): void {
    const [id, identity, attributes, pathEnd, previousLength, subdirectoriesLength, bytes] = row;
    const text = bytes?.toString('latin1') ?? '';
    const previousEnd = pathEnd + (previousLength ?? 0);
    const subdirectoriesEnd = previousEnd + subdirectoriesLength;
    const layer: Layer = {
      id,
      runId,
      path: text.slice(0, pathEnd),
      previousPath: previousLength === null ? undefined : text.slice(pathEnd, previousEnd),
      identity,
      attributes,
      subdirectories: namesIn(text.slice(previousEnd, subdirectoriesEnd)),
      removed: namesIn(text.slice(subdirectoriesEnd)),
    };
    this.all.push(layer);
    const others = this.byPath.get(layer.path);
    if (others) others.push(layer);
    else this.byPath.set(layer.path, [layer]);
  }

  private block(number: number): Block {
    let block = this.blocks.get(number);
    if (block) return block;
    block = this.readBlock(number * LAYERS_IN_BLOCK);
    this.blocks.set(number, block);
    const [oldest] = this.blocks.keys();
    if (this.blocks.size > BLOCKS_KEPT && oldest !== undefined) this.blocks.delete(oldest);
    return block;
  }

  private readBlock(firstId: number): Block {
    const block: Block = new Map();
    for (const [layerId, namesLength, bytes] of this.selectBlock.all(firstId, firstId + LAYERS_IN_BLOCK)) {
      const pages = block.get(layerId) ?? [];
      if (!bytes || pages === 'large') {
        block.set(layerId, 'large');
        continue;
      }
      pages.push(new Page(bytes.subarray(0, namesLength), bytes.subarray(namesLength)));
      block.set(layerId, pages);
    }
    return block;
  }
}

/** The quickest way to read all the layers of `chain` that memory allows. It may answer for no other runs. */
export function layersOfChain(db: Database, chain: readonly number[]): Layers {
  const sql = 'SELECT count(*) FROM directories WHERE run_id IN (SELECT value FROM json_each(?))';
  const count = db.prepare(sql).pluck().get(JSON.stringify(chain)) as number;
  return count <= MAX_LAYERS_IN_MEMORY ? new LoadedLayers(db, chain) : new Layers(db);
}
