// A snapshot in a SQLite file of its own, for reel-tar. It holds one whole tree, so that a copy of the file
// is a copy of the snapshot.
import { copyFileSync, existsSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { ChangeTracker } from '../archive/create/incremental';
import { openDatabase, type Schema } from '../catalog/database';
import type { MemberLocation } from '../catalog/entries';
import { Layers } from '../catalog/layers';
import { TREE_TABLES } from '../catalog/schema';
import { Tree } from '../catalog/tree';
import { syncPath } from '../base/durable-file';
import type { DirectoryObserver } from './directory-news';
import { identityOf } from './directory-state';
import { LayerWriter } from './layer-writer';
import { SnapshotTracker } from './tracker';

const SNAPSHOT_SCHEMA: Schema = {
  title: 'snapshot file',
  applicationId: 0x52534e50,
  migrations: [TREE_TABLES],
  remedy: 'Move it aside; the next archive will be a full one.',
};

const SAVED = 1;
const STAGED = 2;
const NOWHERE: MemberLocation = { offset: 0, headerLength: 0, bodyLength: 0, headerCrc: 0, sha256: '\0'.repeat(32) };

export interface SqliteSnapshot {
  readonly tracker: ChangeTracker;
  /** Call when the walk is done, on its thread. The old snapshot stays in force until `commitSqliteSnapshot`. */
  finish(): void;
}

const siblingPath = (path: string, suffix: string): string => join(dirname(path), `.${basename(path)}.${suffix}`);

function openScratch(path: string): Layers {
  const db = openDatabase(path, SNAPSHOT_SCHEMA);
  db.pragma('journal_mode = OFF');
  db.pragma('synchronous = OFF');
  return new Layers(db);
}

function observed(tracker: ChangeTracker, previous: Tree, observe: DirectoryObserver): ChangeTracker {
  return {
    planRenames: (directories) => {
      const known = Array.from(previous.walk(), ({ path, identity }) => ({ path, identity }));
      const current = directories.flatMap(({ path, stat }) => (stat ? [{ path, identity: identityOf(stat) }] : []));
      observe(
        known.filter(({ path }) => path !== ''),
        current,
      );
      return tracker.planRenames(directories);
    },
    compare: (comparison) => tracker.compare(comparison),
    stored: (...stored) => tracker.stored(...stored),
  };
}

/** A missing or empty file, or `start: 'afresh'`, gives a full dump. */
export function openSqliteSnapshot(
  path: string,
  start: 'from-file' | 'afresh' = 'from-file',
  observe?: DirectoryObserver,
): SqliteSnapshot {
  discardSqliteSnapshot(path);
  if (start === 'from-file' && existsSync(path)) {
    openDatabase(path, SNAPSHOT_SCHEMA).close();
    copyFileSync(path, siblingPath(path, 'work'));
  }
  const layers = openScratch(siblingPath(path, 'work'));
  const writer = new LayerWriter(layers, STAGED);
  const previous = new Tree(layers, [SAVED]);
  const tracker = new SnapshotTracker({ previous, writer, locate: () => NOWHERE });
  return {
    tracker: observe ? observed(tracker, previous, observe) : tracker,
    finish: () => {
      writer.flush();
      const flat = openScratch(siblingPath(path, 'new'));
      flatten(new Tree(layers, [STAGED, SAVED]), new LayerWriter(flat, SAVED));
      flat.db.close();
      layers.db.close();
    },
  };
}

function flatten(tree: Tree, writer: LayerWriter): void {
  for (const directory of tree.walk()) {
    const layer = writer.addLayer({ ...directory, previousPath: undefined, removed: [] });
    for (const file of tree.files(directory)) writer.addEntry(layer, file);
  }
  writer.flush();
}

/** Call from any thread, once the archive is safely closed. */
export function commitSqliteSnapshot(path: string): void {
  syncPath(siblingPath(path, 'new'));
  renameSync(siblingPath(path, 'new'), path);
  syncPath(dirname(path));
  discardSqliteSnapshot(path);
}

export function discardSqliteSnapshot(path: string): void {
  for (const suffix of ['work', 'new']) rmSync(siblingPath(path, suffix), { force: true });
}
