// Turns what was selected into restores, one for each run that something is taken from.
import type { ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { isWithin } from '../../base/paths';
import type { Catalog } from '../../catalog/catalog';
import type { Config } from '../../config/config';
import { driveFor } from '../../jobs/choose-run';
import { fileAt, finishedRun, folderAt, noSuchPath, treeAt } from '../../jobs/history/job-history';

/** A file or folder as a run had it. The path `/` is everything. */
export interface Choice {
  run: number;
  path: ByteString;
}

export interface RestoreStep {
  host: string;
  job: string;
  run: number;
  drive: string;
  paths: ByteString[];
  /** Where it goes within the restore's folder; empty for that folder itself. */
  subfolder: string;
}

/** Whether one run's files could land on another's. */
function overlap(choices: readonly Choice[]): boolean {
  return choices.some((a) => choices.some((b) => a.run !== b.run && isWithin(a.path, b.path)));
}

/** Each path must be in its run exactly, so that `reel restore` can take none for a pattern. */
export function stepsFor(config: Config, catalog: Catalog, choices: readonly Choice[]): RestoreStep[] {
  const runs = [...new Set(choices.map(({ run }) => run))].map((id) => finishedRun(catalog, id));
  if (runs.some(({ job }) => job !== runs[0]?.job)) {
    throw new ReelError('usage', 'these runs belong to several jobs. Restore the files of one job at a time.');
  }
  const isKeptApart = overlap(choices);
  return runs
    .sort((a, b) => a.sequence - b.sequence)
    .map((run) => {
      const tree = treeAt(catalog, run);
      const paths = choices.filter((choice) => choice.run === run.id).map(({ path }) => path);
      const absent = paths.find((path) => path !== '/' && !fileAt(tree, path) && !folderAt(tree, path));
      if (absent !== undefined) throw noSuchPath(run, absent);
      return {
        host: catalog.hostOf(run),
        job: run.job,
        run: run.id,
        drive: driveFor(config, catalog, run, undefined).name,
        paths,
        subfolder: isKeptApart ? `run-${run.id}` : '',
      };
    });
}
