import { ReelError } from '../../base/errors';
import { counted, formatSize } from '../../base/units';
import { driveFor } from '../../jobs/choose-run';
import { standingOf } from '../../jobs/run-report';
import { verify } from '../../jobs/verify/verify';
import { defineCommand, EXIT } from '../command';
import { IDENTITY_OPTION } from '../identity-option';
import { runJob } from '../job-runner';
import { complain } from '../output';
import { pickRun, withRunOptions } from '../run-options';
import { complainAboutReading, describeUnrestorable } from '../summaries';
import { verifyDue } from '../verify-due';
import { chooseCopy } from '../../jobs/reading/choose-copy';
import type { ReadReport } from '../../jobs/reading/read-back';
import { Restorability } from '../../catalog/restorable';

function describeSealsOnly({ faults, tapes, recipients = [] }: ReadReport): string {
  const outcome = faults.length === 0 ? 'every part matches its seal' : 'its parts were checked against their seals';
  const remedy = `To check its files, give the key for ${recipients.join(' or ')} with --identity FILE.`;
  return `${outcome}, on ${tapes.join(', ')}. With no key, only the seals were checked.\n${remedy}`;
}

export const command = defineCommand({
  usage: 'verify [job]',
  summary: 'Read a run back against its checksums',
  options: (parser) =>
    withRunOptions(parser)
      .option('compare', { type: 'boolean', default: false, describe: 'Also compare each file with the disk' })
      .option('drive', { type: 'string', requiresArg: true, describe: "Read from this drive instead of the job's" })
      .option('pool', { type: 'string', requiresArg: true, describe: 'Check the copy in this pool' })
      .option('copy', { type: 'string', requiresArg: true, describe: 'Check the copy with this number' })
      .option('due', { type: 'boolean', describe: 'In place of a job: check what verify_every has made due' })
      .option('identity', IDENTITY_OPTION)
      .conflicts('pool', 'copy')
      .conflicts('due', ['job', 'run', 'at', 'host', 'pool', 'copy']),

  async run(options, context) {
    if (options.due && options.compare) throw new ReelError('usage', '--due and --compare do not go together.');
    if (options.due) return verifyDue(context, options.drive);
    if (options.job === undefined)
      throw new ReelError('usage', 'an argument is missing.\nUsage: reel verify <job>. See "reel verify --help".');
    const run = pickRun(context, options);
    const drive = driveFor(context.config, context.catalog, run, options.drive);
    const task = { kind: 'verify', job: run.job, drive: drive.name } as const;
    const named = { pool: options.pool, drive: options.drive === undefined ? undefined : drive, number: options.copy };
    const copy = chooseCopy(context, run, named);
    const request = { run, copy, drive, onlyThisDrive: options.drive !== undefined, compare: options.compare };
    const report = await runJob(context, task, (jobContext) =>
      verify(jobContext, { ...request, refusesWrongKey: true }),
    );

    const status = complainAboutReading(report);
    const standing = standingOf(context.catalog, run);
    if (!standing.restorable) complain(describeUnrestorable(run, standing));
    const hasSoundCopy = new Restorability(context.catalog).copiesOf(run).some(({ rank }) => rank === 0);
    const { files, bytes, damaged, differences, tapes } = report;
    const intact = `${counted(files, 'file')}, ${formatSize(bytes)}, read back intact from ${tapes.join(', ')}.`;
    const lines = [`Run ${run.id} of ${run.job}: ${report.sealsOnly ? describeSealsOnly(report) : intact}`];
    if (damaged.length > 0) {
      lines.push(`${counted(damaged.length, 'file')} did not; the next backup stores damaged files again.`);
    } else if (status === EXIT.failed) {
      lines.push(
        `The tapes have faults${report.sealsOnly ? '' : ' outside the files'}; ${hasSoundCopy ? 'the run has another copy' : 'the next backup does not build on this run'}.`,
      );
    }
    if (options.compare) lines.push(`Files that differ from the disk: ${differences.length}.`);
    context.print({ run: run.id, job: run.job, copy: copy.copy, pool: copy.pool, ...standing, ...report }, () => lines);
    return status;
  },
});
