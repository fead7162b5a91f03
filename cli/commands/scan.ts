import { named } from '../../config/named';
import { counted } from '../../base/units';
import { scan, type ScanReport } from '../../jobs/scan/scan';
import { defineCommand, EXIT } from '../command';
import { runJob } from '../job-runner';
import { complain } from '../output';

function describeScan({ tapes, runs, unfinished, notRestorable, otherHosts }: ScanReport, host: string): string[] {
  const lines = tapes.map(({ slot, holds }) => (slot === null ? `In the drive: ${holds}` : `Slot ${slot}: ${holds}`));
  if (runs.length > 0) lines.push(`Added ${counted(runs.length, 'run')} to the catalog: ${runs.join(', ')}.`);
  else lines.push('No new run was found.');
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
    parser.positional('drive', { type: 'string', demandOption: true, describe: 'A drive in the configuration' }),

  async run(options, context) {
    const drive = named(context.config.drives, 'drive', options.drive);
    const report = await runJob(context, { kind: 'scan', drive: drive.name }, (jobContext) => scan(jobContext, drive));
    const { warnings, stopped } = report;
    for (const warning of [...warnings, ...stopped]) complain(warning);
    context.print(report, () => describeScan(report, context.catalog.host));
    if (stopped.length > 0) return EXIT.failed;
    return warnings.length > 0 ? EXIT.warnings : EXIT.ok;
  },
});
