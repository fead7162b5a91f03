import { resolve } from 'node:path';
import { counted, formatSize, formatTime } from '../../config/units';
import { driveFor } from '../../daemon/jobs/choose-run';
import { restore } from '../../daemon/jobs/restore';
import { standingOf } from '../../daemon/jobs/run-report';
import { ReelError } from '../../posix/errors';
import { defineCommand } from '../command';
import { runJob } from '../job-runner';
import { complain } from '../output';
import { asTyped, pickRun, withRunOptions } from '../run-options';
import { complainAboutReading, describeUnrestorable } from '../summaries';

export const command = defineCommand({
  usage: 'restore <job> [paths..]',
  summary: 'Bring back files as they were at a run',
  options: (parser) =>
    withRunOptions(parser)
      .positional('paths', { type: 'string', array: true, describe: 'Paths or patterns; the default is everything' })
      .option('to', {
        type: 'string',
        requiresArg: true,
        describe: 'The folder to restore into: /home/a becomes DIR/home/a',
      })
      .option('dry-run', {
        alias: 'n',
        type: 'boolean',
        default: false,
        describe: 'Only list the tapes that are needed',
      })
      .option('delete', { type: 'boolean', describe: 'Remove from restored directories what the run did not have' })
      .option('keep-existing', { type: 'boolean', describe: 'Do not replace files that are already there' })
      .option('numeric-owner', { type: 'boolean', default: false, describe: 'Set owners by number, not by name' })
      .option('drive', { type: 'string', requiresArg: true, describe: "Read from this drive instead of the job's" })
      .conflicts('delete', 'keep-existing'),

  async run(options, session) {
    const { to, dryRun, numericOwner } = options;
    if (!to && !dryRun)
      throw new ReelError('usage', 'say where to restore with --to DIR. To restore in place, use --to /.');
    const run = pickRun(session, options);
    const drive = driveFor(session.config, session.catalog, run, options.drive);
    const request = {
      run,
      drive,
      onlyThisDrive: options.drive !== undefined,
      words: asTyped([...(options.paths ?? []), ...options._.slice(1).map(String)]),
      target: dryRun || !to ? undefined : resolve(to),
      options: { delete: options.delete ?? false, keepExisting: options.keepExisting ?? false, numericOwner },
    };
    const report = await runJob(session, { kind: 'restore', job: run.job, drive: drive.name }, (context) =>
      restore(context, request),
    );

    const status = complainAboutReading(report);
    const standing = standingOf(session.catalog, run);
    if (!standing.restorable) complain(describeUnrestorable(run, standing));
    const what = `${counted(report.files, 'file')}, ${formatSize(report.bytes)}, from run ${run.id} of ${run.job} (${formatTime(run.startedAt)})`;
    const lost = report.damaged.length + report.failures.length;
    session.print({ run: run.id, job: run.job, ...standing, ...report }, () =>
      dryRun
        ? [`Would restore ${what}.`, `Tapes needed, in order: ${report.tapes.join(', ') || 'none'}`]
        : [
            `Restored ${what} into ${request.target}.`,
            ...(lost > 0 ? [`${counted(lost, 'file')} could not be restored.`] : []),
          ],
    );
    return status;
  },
});
