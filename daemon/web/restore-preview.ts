// What a restore would bring back, and from which tapes. It is a dry run, so the real restore reads the same copies.
import { pino } from 'pino';
import type { Catalog } from '../../catalog/catalog';
import type { Config } from '../../config/config';
import { named } from '../../config/named';
import type { JobContext } from '../../jobs/context';
import { finishedRun } from '../../jobs/history/job-history';
import { restore } from '../../jobs/restore/restore';
import { standingOf } from '../../jobs/run-report';
import { type Choice, stepsFor } from './restore-steps';
import { type Whereabouts, whereaboutsOfLabels } from './whereabouts';

export interface RestorePreview {
  files: number;
  bytes: number;
  /** In the order in which they are read. */
  tapes: Whereabouts[];
  /** What is known to be wrong with the runs. */
  problems: string[];
  /** The selection has one path from several runs, so each run gets a subfolder. */
  inSubfolders: boolean;
}

function dryContext(config: Config, catalog: Catalog): JobContext {
  const ask = (): never => {
    throw new Error('a dry run asked for a tape');
  };
  const monitor = { started: (): void => {}, progress: (): void => {} };
  const { signal } = new AbortController();
  return { config, catalog, signal, monitor, log: pino({ enabled: false }), operator: { ask } };
}

export async function previewRestore(config: Config, catalog: Catalog, choices: Choice[]): Promise<RestorePreview> {
  const steps = stepsFor(config, catalog, choices);
  const context = dryContext(config, catalog);
  const options = { delete: false, keepExisting: false, numericOwner: false };
  const totals = { files: 0, bytes: 0 };
  const labels = new Set<string>();
  const problems: string[] = [];
  for (const step of steps) {
    const run = finishedRun(catalog, step.run);
    const drive = named(config.drives, 'drive', step.drive);
    const report = await restore(context, { run, drive, words: step.paths, target: undefined, options });
    totals.files += report.files;
    totals.bytes += report.bytes;
    for (const label of report.tapes) labels.add(label);
    const { unrestorableReason } = standingOf(catalog, run);
    if (unrestorableReason) problems.push(`run ${run.id} cannot be restored in full: ${unrestorableReason}.`);
  }
  const tapes = whereaboutsOfLabels(config, catalog, labels);
  return { ...totals, tapes, problems, inSubfolders: steps.some(({ subfolder }) => subfolder !== '') };
}
