import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Catalog, CATALOG_FILE } from '../../catalog/catalog';

// Retention needs no list of files, and those are nearly all of a catalog.
const TABLES = ['settings', 'runs', 'copies', 'tapes', 'tape_files', 'damage'];

/** Gives `work` a copy of the catalog's runs and tapes, which it may change freely. */
export function withScratchCatalog<T>(stateDir: string, host: string, work: (scratch: Catalog) => T): T {
  const folder = mkdtempSync(join(tmpdir(), 'reel-plan-'));
  try {
    const scratch = new Catalog(folder, host);
    try {
      const { db } = scratch;
      db.pragma('synchronous = OFF');
      db.prepare('ATTACH ? AS original').run(join(stateDir, CATALOG_FILE));
      // A deferred transaction sees one state of the original, and takes no write lock on it.
      db.transaction(() => {
        for (const table of TABLES) db.exec(`INSERT OR REPLACE INTO main.${table} SELECT * FROM original.${table}`);
      }).deferred();
      db.exec('DETACH original');
      return work(scratch);
    } finally {
      scratch.close();
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
