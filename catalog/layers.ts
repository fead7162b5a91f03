// Reads and writes layers. A layer is what one run changed in one directory; tree.ts stacks them up.
import type { Statement } from 'better-sqlite3';
import { bufferOf, type ByteString } from '../base/bytes';
import { required } from '../base/errors';
import type { Database } from './database';
import { type FileEntry, joinNames, packEntries, Page, splitNames } from './entries';

export interface LayerContent {
  /** '' is the top, whose entries are the job's sources under their whole paths. */
  path: ByteString;
  /** The directory of the base run whose files it inherits; absent if it starts empty. */
  previousPath: ByteString | undefined;
  /** Stays the same through a rename. */
  identity: string;
  /** The directory's own attributes, as JSON. */
  attributes: string;
  /** All of them, not only the changed ones. */
  subdirectories: ByteString[];
  /** Inherited files that are gone. */
  removed: ByteString[];
}

export interface Layer extends LayerContent {
  id: number;
  runId: number;
}

interface LayerRow {
  id: number;
  run_id: number;
  path: Buffer;
  previous_path: Buffer | null;
  identity: string;
  attributes: string;
  subdirectories: Buffer;
  removed: Buffer;
}

/** Large directories are read and written a page at a time. */
export const PAGE_ENTRIES = 2048;

const LONG_LIST_BYTES = 2 ** 16;

function decode(row: LayerRow): Layer {
  const isLong = row.subdirectories.length > LONG_LIST_BYTES;
  const layer = {
    id: row.id,
    runId: row.run_id,
    path: row.path.toString('latin1'),
    previousPath: row.previous_path?.toString('latin1'),
    identity: row.identity,
    attributes: row.attributes,
    subdirectories: isLong ? [] : splitNames(row.subdirectories),
    removed: splitNames(row.removed),
  };
  if (!isLong) return layer;
  // Of a directory's layers only the newest is asked for this list, so a long one is split when it is wanted.
  let names: ByteString[] | undefined;
  const get = (): ByteString[] => {
    names ??= splitNames(row.subdirectories);
    return names;
  };
  return Object.defineProperty(layer, 'subdirectories', { get });
}

export class Layers {
  private readonly selectByPath: Statement<[Buffer, string], LayerRow>;
  private readonly selectNextOfRun: Statement<[number, number], LayerRow>;
  private readonly selectNextPage: Statement<[number, number], { id: number; names: Buffer; entries: Buffer }>;
  private readonly selectPageIds: Statement<[number], number>;
  private readonly selectNames: Statement<[number], Buffer>;
  private readonly insertLayer: Statement;
  private readonly insertPage: Statement;

  constructor(readonly db: Database) {
    this.selectByPath = db.prepare(
      'SELECT * FROM directories WHERE path = ? AND run_id IN (SELECT value FROM json_each(?))',
    );
    this.selectNextOfRun = db.prepare('SELECT * FROM directories WHERE run_id = ? AND id > ? ORDER BY id LIMIT 1');
    this.selectNextPage = db.prepare('SELECT * FROM pages WHERE directory_id = ? AND id > ? ORDER BY id LIMIT 1');
    this.selectPageIds = db
      .prepare<[number], number>('SELECT id FROM pages WHERE directory_id = ? ORDER BY id')
      .pluck();
    this.selectNames = db.prepare<[number], Buffer>('SELECT names FROM pages WHERE id = ?').pluck();
    this.insertLayer = db.prepare('INSERT INTO directories VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)');
    this.insertPage = db.prepare('INSERT INTO pages VALUES (NULL, ?, ?, ?)');
  }

  /** In no particular order. */
  at(path: ByteString, runIds: readonly number[]): Layer[] {
    return this.selectByPath.all(bufferOf(path), JSON.stringify(runIds)).map(decode);
  }

  // These query a row at a time, because an open cursor would block writes on the same connection.
  *ofRun(runId: number): Generator<Layer> {
    for (let row = this.selectNextOfRun.get(runId, 0); row; row = this.selectNextOfRun.get(runId, row.id))
      yield decode(row);
  }

  *pagesOf({ id }: Layer): IterableIterator<Page, undefined> {
    for (let row = this.selectNextPage.get(id, 0); row; row = this.selectNextPage.get(id, row.id)) {
      yield new Page(row.names, row.entries);
    }
  }

  *entriesOf(layer: Layer): Generator<FileEntry> {
    for (const page of this.pagesOf(layer))
      for (let index = 0; index < page.names.length; index++) yield page.entry(index);
  }

  /** The names on each page. It is several times quicker than reading their entries too. */
  *namePagesOf({ id }: Layer): IterableIterator<ByteString[], undefined> {
    for (const pageId of this.selectPageIds.all(id)) {
      const names = this.selectNames.get(pageId);
      // Another process may have dropped the run meanwhile.
      if (names) yield splitNames(names);
    }
  }

  /** Reads only the pages that may hold `names`, which must be in order. */
  entriesNamed({ id }: Layer, names: readonly ByteString[]): FileEntry[] {
    const pageIds = this.selectPageIds.all(id);
    const entries: FileEntry[] = [];
    let page: Page | undefined;
    let lastOnPage = '';
    for (const name of names) {
      const isOnLaterPage = name > lastOnPage && (!page || pageIds.length > 1);
      if (isOnLaterPage) page = this.pageFor(id, pageIds, name);
      if (!page) break;
      lastOnPage = required(page.names.at(-1), "a page's last name");
      const index = page.names.indexOf(name);
      if (index >= 0) entries.push(page.entry(index));
    }
    return entries;
  }

  /** The last page that does not start after `name`, or else the first. */
  private pageFor(layerId: number, pageIds: readonly number[], name: ByteString): Page | undefined {
    let low = 0;
    let high = pageIds.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      const names = this.selectNames.get(required(pageIds[middle], 'a page'));
      // Another process has dropped the run meanwhile.
      if (!names) return undefined;
      if (names.toString('latin1', 0, names.indexOf(0)) <= name) low = middle;
      else high = middle - 1;
    }
    const pageId = pageIds[low];
    const row = pageId === undefined ? undefined : this.selectNextPage.get(layerId, pageId - 1);
    return row && new Page(row.names, row.entries);
  }

  add(runId: number, layer: LayerContent): number {
    const { path, previousPath, identity, attributes, subdirectories, removed } = layer;
    const previous = previousPath === undefined ? null : bufferOf(previousPath);
    const values = [
      runId,
      bufferOf(path),
      previous,
      identity,
      attributes,
      joinNames(subdirectories),
      joinNames(removed),
    ];
    return Number(this.insertLayer.run(...values).lastInsertRowid);
  }

  changeAttributes(layerId: number, change: (attributes: string) => string): void {
    const attributes = this.db
      .prepare('SELECT attributes FROM directories WHERE id = ?')
      .pluck()
      .get(layerId) as string;
    this.db.prepare('UPDATE directories SET attributes = ? WHERE id = ?').run(change(attributes), layerId);
  }

  setRemoved(layerId: number, removed: readonly ByteString[]): void {
    this.db.prepare('UPDATE directories SET removed = ? WHERE id = ?').run(joinNames(removed), layerId);
  }

  /** Drops a run's entries from the first that `isFirstToGo`, in the order in which they were added. */
  truncate(runId: number, isFirstToGo: (directory: ByteString, entry: FileEntry) => boolean): void {
    const ofRun = 'directory_id IN (SELECT id FROM directories WHERE run_id = ?)';
    const pageIds = this.db.prepare<[number], number>(`SELECT id FROM pages WHERE ${ofRun} ORDER BY id`).pluck();
    const selectPage = this.db.prepare<[number], { layerId: number; path: Buffer; names: Buffer; entries: Buffer }>(
      `SELECT directory_id AS layerId, path, names, entries
        FROM pages JOIN directories ON directories.id = directory_id WHERE pages.id = ?`,
    );
    for (const id of pageIds.all(runId)) {
      const row = required(selectPage.get(id), 'a page');
      const page = new Page(row.names, row.entries);
      const entries = page.names.map((_, index) => page.entry(index));
      const directory = row.path.toString('latin1');
      const first = entries.findIndex((entry) => isFirstToGo(directory, entry));
      if (first < 0) continue;
      this.db.prepare(`DELETE FROM pages WHERE id >= ? AND ${ofRun}`).run(id, runId);
      this.addEntries(row.layerId, entries.slice(0, first));
      return;
    }
  }

  /** Entries must come in name order, across calls too. */
  addEntries(layerId: number, entries: readonly FileEntry[]): void {
    for (let first = 0; first < entries.length; first += PAGE_ENTRIES) {
      const page = entries.slice(first, first + PAGE_ENTRIES);
      this.insertPage.run(layerId, joinNames(page.map(({ name }) => name)), packEntries(page));
    }
  }
}
