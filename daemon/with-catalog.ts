import { Catalog, explainCatalogError } from '../catalog/catalog';
import type { Config } from '../config/config';

// The daemon has a watchdog to answer, and whatever it could not write it tries again.
const PATIENCE_MS = 1000;

/** The daemon keeps no connection, so that the catalog can be copied or replaced while it is idle. */
export function withCatalog<T>({ stateDir, host }: Config, work: (catalog: Catalog) => T): T {
  const catalog = new Catalog(stateDir, host);
  try {
    catalog.db.pragma(`busy_timeout = ${PATIENCE_MS}`);
    return work(catalog);
  } catch (error) {
    throw explainCatalogError(error, stateDir);
  } finally {
    catalog.close();
  }
}
