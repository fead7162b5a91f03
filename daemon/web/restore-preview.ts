// What a restore would bring back, and from which tapes. It is a dry run, so the real restore reads the same copies.
import { pino } from 'pino';
import type { Catalog } from '../../catalog/catalog';
import type { Run } from '../../catalog/runs';
import type { Config } from '../../config/config';
import { named } from '../../config/named';
import { type JobContext, keyringOf } from '../../jobs/context';
import { finishedRun } from '../../jobs/history/job-history';
import { CopyPasses } from '../../jobs/reading/copy-passes';
import { restore } from '../../jobs/restore/restore';
import { standingOf } from '../../jobs/run-report';
import { type Choice, stepsFor } from './restore-steps';
import { type Whereabouts, whereaboutsOfLabels } from './whereabouts';

export interface RestorePreview {
  files: number;
  bytes: number;
  /** In the order in which they are read. */
  tapes: Whereabouts[];
  /** What is known to be wrong with the runs, and any key that is missing. */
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

/** A dry run needs no key, so this looks for the parts on `tapes` that the real one could not open. */
function missingKey(context: JobContext, run: Run, tapes: string[]): string | undefined {
  const keyring = keyringOf(context);
  const parts = new CopyPasses(context, context.catalog.runs.chainOf(run), {}).parts();
  const locked = parts.find(({ part, tape }) => tapes.includes(tape.name) && !keyring.opens(part.encoding));
  return locked && keyring.refusal(`run ${locked.run.id}`, locked.part.encoding).message;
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
    const keyProblem = missingKey(context, run, report.tapes);
    if (keyProblem !== undefined) problems.push(keyProblem);
    const { unrestorableReason } = standingOf(catalog, run);
    if (unrestorableReason) problems.push(`run ${run.id} cannot be restored in full: ${unrestorableReason}.`);
  }
  const tapes = whereaboutsOfLabels(config, catalog, labels);
  return { ...totals, tapes, problems, inSubfolders: steps.some(({ subfolder }) => subfolder !== '') };
}
