import { named } from '../../config/named';
import { counted } from '../../base/units';
import type { LockedRun } from '../../jobs/scan/locked-runs';
import { scan, type ScanReport } from '../../jobs/scan/scan';
import { defineCommand, EXIT } from '../command';
import { IDENTITY_OPTION } from '../identity-option';
import { runJob } from '../job-runner';
import { complain } from '../output';

const haveSameKeys = (a: LockedRun, b: LockedRun): boolean => a.recipients.join() === b.recipients.join();

function describeScan(report: ScanReport, host: string): string[] {
  const { tapes, runs, notRestorable, otherHosts } = report;
  const locked = report.locked.map(({ run }) => run);
  const unfinished = report.unfinished.filter((run) => !locked.includes(run));
  const lines = tapes.map(({ slot, holds }) => (slot === null ? `In the drive: ${holds}` : `Slot ${slot}: ${holds}`));
  if (runs.length > 0) lines.push(`Added ${counted(runs.length, 'run')} to the catalog: ${runs.join(', ')}.`);
  else if (locked.length === 0) lines.push('No new run was found.');
  if (locked.length > 0) {
    lines.push(`Encrypted, and not listed: run ${locked.join(', ')}. Their tapes are kept; scan again with the key.`);
  }
  if (unfinished.length > 0) {
    lines.push(`Not whole yet: run ${unfinished.join(', ')}. Scan the other tapes; or it never finished.`);
  }
  for (const { run, reason } of notRestorable) lines.push(`Run ${run} is not restorable (${reason}).`);
  if (otherHosts.length > 0) {
    lines.push(
      `This is host ${host}. It restores the runs of ${otherHosts.join(', ')} (--host NAME), but never builds on or recycles them.`,
      'If it replaces such a machine, set host = "NAME" at the top of the configuration.',
    );
  }
  return lines;
}

export const command = defineCommand({
  usage: 'scan <drive>',
  summary: 'Rebuild the catalog from the loaded tape, or from all in a changer',
  options: (parser) =>
    parser
      .positional('drive', { type: 'string', demandOption: true, describe: 'A drive in the configuration' })
      .option('identity', IDENTITY_OPTION),

  async run(options, context) {
    const drive = named(context.config.drives, 'drive', options.drive);
    const report = await runJob(context, { kind: 'scan', drive: drive.name }, (jobContext) => scan(jobContext, drive));
    const { warnings, stopped, locked } = report;
    for (const warning of [...warnings, ...stopped]) complain(warning);
    // Years of runs may lack the same key.
    const firstOfEachKey = locked.filter(
      (run, index) => locked.findIndex((other) => haveSameKeys(run, other)) === index,
    );
    for (const { message } of firstOfEachKey) complain(message);
    context.print(report, () => describeScan(report, context.catalog.host));
    if (stopped.length + locked.length > 0) return EXIT.failed;
    return warnings.length > 0 ? EXIT.warnings : EXIT.ok;
  },
});
