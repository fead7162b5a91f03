import { ReelError } from '../../base/errors';
import { named } from '../../config/named';
import { copyJob, skippedRuns } from '../../jobs/copy/copy';
import { noteOutcome } from '../../jobs/copy/copy-to';
import { defineCommand, EXIT } from '../command';
import type { CommandContext } from '../command-context';
import { complainAboutCopying, copyToTargets, describeCopying } from '../copying';
import { IDENTITY_OPTION } from '../identity-option';
import { runJob } from '../job-runner';
import { complain } from '../output';
import { checkJobName, pickRun } from '../run-options';

const NEEDS_TARGET = 'say where to copy to, with --pool POOL --drive DRIVE.';

async function catchUpOnAll(context: CommandContext, name: string): Promise<number> {
  const job = named(context.config.jobs, 'job', name);
  if (job.copyTo.length === 0) throw new ReelError('usage', `job ${name} has no copy_to, so ${NEEDS_TARGET}`);
  const copying = await copyToTargets(context, job);
  const status = Math.max(...copying.map(complainAboutCopying));
  const lines = copying.flatMap(describeCopying);
  const isUpToDate = lines.length === 0 && status === EXIT.ok;
  context.print({ job: name, copying }, () => (isUpToDate ? [`The copies of ${name} are up to date.`] : lines));
  return status;
}

export const command = defineCommand({
  usage: 'copy <job>',
  summary: "Copy a job's runs from their tapes into another pool",
  options: (parser) =>
    parser
      .positional('job', { type: 'string', demandOption: true, describe: 'The job' })
      .option('pool', { type: 'string', requiresArg: true, describe: 'The pool to copy into' })
      .option('drive', { type: 'string', requiresArg: true, describe: 'The drive that writes' })
      .option('from', {
        type: 'string',
        requiresArg: true,
        describe: 'The drive that reads; the default is where each tape was last seen',
      })
      .option('run', { type: 'string', requiresArg: true, describe: 'Only this run, and those it builds on' })
      .option('identity', IDENTITY_OPTION)
      .epilogue("With no options, it catches up on the job's copy_to."),

  async run(options, context) {
    const { config, catalog } = context;
    const { job } = options;
    checkJobName(context, job);
    const given = [options.pool, options.drive, options.from, options.run];
    if (given.every((value) => value === undefined)) return catchUpOnAll(context, job);
    if (options.pool === undefined) throw new ReelError('usage', NEEDS_TARGET);
    const pool = named(config.pools, 'pool', options.pool);
    const configured = config.jobs.get(job)?.copyTo.find((target) => target.pool.name === pool.name);
    const drive = options.drive === undefined ? configured?.drive : named(config.drives, 'drive', options.drive);
    if (!drive) throw new ReelError('usage', NEEDS_TARGET);
    const from = options.from === undefined ? undefined : named(config.drives, 'drive', options.from);
    // This also refuses a job that has no finished run.
    const chosen = pickRun(context, { job, run: options.run, at: undefined, host: catalog.host });
    const request = { job, run: options.run === undefined ? undefined : chosen, pool, drive, from };

    const task = { kind: 'copy', job, drive: drive.name } as const;
    const report = await runJob(context, task, (jobContext) => copyJob(jobContext, request));
    if (configured) noteOutcome(catalog, job, report);
    const status = complainAboutCopying(report);
    const skipped = request.run ? [] : skippedRuns(catalog, job, pool.name);
    for (const { run, reason } of skipped) {
      complain(`run ${run} is not restorable, so it was left out (${reason}). To copy what it has, add --run ${run}.`);
    }
    const isUpToDate = report.runs.length === 0 && status === EXIT.ok;
    context.print({ job, ...report, skipped }, () =>
      isUpToDate
        ? [`Nothing to copy: pool ${pool.name} lacks no restorable run that was asked for.`]
        : describeCopying(report),
    );
    return status;
  },
});
