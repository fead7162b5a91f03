import { named } from '../../config/named';
import { counted } from '../../base/units';
import { scan } from '../../jobs/scan/scan';
import { defineCommand, EXIT } from '../command';
import { runJob } from '../job-runner';
import { complain } from '../output';

export const command = defineCommand({
  usage: 'scan <drive>',
  summary: 'Rebuild the catalog from the loaded tape, or from all in a changer',
  options: (parser) =>
    parser.positional('drive', { type: 'string', demandOption: true, describe: 'A drive in the configuration' }),

  async run(options, session) {
    const drive = named(session.config.drives, 'drive', options.drive);
    const report = await runJob(session, { kind: 'scan', drive: drive.name }, (context) => scan(context, drive));
    const { tapes, runs, unfinished, notRestorable, otherHosts, warnings, stopped } = report;
    const { host } = session.catalog;
    for (const warning of [...warnings, ...stopped]) complain(warning);
    session.print(report, () => [
      ...tapes.map(({ slot, holds }) => `${slot === null ? 'In the drive' : `Slot ${slot}`}: ${holds}`),
      runs.length > 0
        ? `Added ${counted(runs.length, 'run')} to the catalog: ${runs.join(', ')}.`
        : 'No new run was found.',
      ...(unfinished.length > 0
        ? [`Not whole yet: run ${unfinished.join(', ')}. Scan the other tapes; or it never finished.`]
        : []),
      ...notRestorable.map(({ run, reason }) => `Run ${run} is not restorable (${reason}).`),
      ...(otherHosts.length > 0
        ? [
            `This is host ${host}. It restores the runs of ${otherHosts.join(', ')} (--host NAME), but never builds on or recycles them.`,
            'If it replaces such a machine, set host = "NAME" at the top of the configuration.',
          ]
        : []),
    ]);
    if (stopped.length > 0) return EXIT.failed;
    return warnings.length > 0 ? EXIT.warnings : EXIT.ok;
  },
});
