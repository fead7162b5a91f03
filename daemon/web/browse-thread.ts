// A large folder or a long history takes a while to read, for which the daemon must not stand still.
import type { ByteString } from '../../base/bytes';
import { Catalog, explainCatalogError } from '../../catalog/catalog';
import type { Config } from '../../config/config';
import { type FolderQuery, type FolderListing, listFolder } from '../../jobs/history/list-folder';
import { finishedRun } from '../../jobs/history/job-history';
import { serveThread } from '../../threads/thread';
import type { RestorePreview } from './restore-preview';
import type { Choice, RestoreStep } from './restore-steps';
import type { VersionList } from './version-list';

export interface Questions {
  folder: { input: FolderQuery & { run: number }; answer: FolderListing };
  versions: { input: { run: number; path: ByteString }; answer: VersionList };
  steps: { input: Choice[]; answer: RestoreStep[] };
  preview: { input: Choice[]; answer: RestorePreview };
}

type Question = { [Kind in keyof Questions]: { kind: Kind; input: Questions[Kind]['input'] } }[keyof Questions];

/** Opening a folder must be quick, so the code for the other questions is loaded only for them. */
async function answer(config: Config, catalog: Catalog, { kind, input }: Question): Promise<unknown> {
  switch (kind) {
    case 'folder':
      return listFolder(catalog, finishedRun(catalog, input.run), input);
    case 'versions':
      return (await import('./version-list.js')).listVersions(config, catalog, input);
    case 'steps':
      return (await import('./restore-steps.js')).stepsFor(config, catalog, input);
    case 'preview':
      return (await import('./restore-preview.js')).previewRestore(config, catalog, input);
  }
}

serveThread(async ({ config, ...question }: Question & { config: Config }) => {
  const catalog = new Catalog(config.stateDir, config.host);
  try {
    // One state of the catalog is read throughout, although a backup may recycle a run meanwhile.
    catalog.db.exec('BEGIN');
    return await answer(config, catalog, question);
  } catch (error) {
    throw explainCatalogError(error, config.stateDir);
  } finally {
    catalog.close();
  }
});
