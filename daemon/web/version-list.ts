import { type ByteString, printable } from '../../base/bytes';
import type { Catalog } from '../../catalog/catalog';
import type { Config } from '../../config/config';
import { type FileVersion, fileVersions } from '../../jobs/history/file-versions';
import { finishedRun } from '../../jobs/history/job-history';
import { type Whereabouts, whereaboutsOfLabels } from './whereabouts';

export interface VersionList {
  path: string;
  /** Newest first. */
  versions: FileVersion[];
  /** Where each tape is that they name. */
  tapes: Whereabouts[];
}

export function listVersions(config: Config, catalog: Catalog, file: { run: number; path: ByteString }): VersionList {
  const versions = fileVersions(catalog, finishedRun(catalog, file.run), file.path);
  const labels = new Set(versions.flatMap(({ copies }) => copies.flatMap(({ tapes }) => tapes)));
  return { path: printable(file.path), versions, tapes: whereaboutsOfLabels(config, catalog, labels) };
}
