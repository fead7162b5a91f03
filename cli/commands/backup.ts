import { LEVEL_CHOICES, parseLevel } from '../../config/level';
import { named } from '../../config/named';
import { backup, type BackupRequest } from '../../jobs/backup/backup';
import type { HookOutput } from '../../jobs/backup/hooks';
import { reportOf, type RunReport } from '../../jobs/run-report';
import { openLog } from '../../operator/log';
import { copyNotice, runNotice } from '../../operator/notify/notice';
import { Notifier } from '../../operator/notify/notifier';
import { reportStartupFailure } from '../../operator/startup-failure';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';
import { runJob, showsProgress, type ForegroundTask } from '../job-runner';
import { complain } from '../output';
import type { CommandContext } from '../command-context';
import { describeBackup } from '../summaries';
import { complainAboutCopying, copyToTargets, describeCopying, problemsOf } from '../copying';
import type { CopyingReport } from '../../jobs/copy/copy';

function show(context: CommandContext, report: RunReport, copying: CopyingReport[]): void {
  for (const warning of report.warnings) complain(warning);
  const unlisted = report.warningCount - report.warnings.length;
  if (unlisted > 0) complain(`and ${unlisted} more warnings, in reel.log in ${context.config.stateDir}`);
  if (report.status === 'failed') complain(`run ${report.run} of ${report.job} failed: ${report.error}`);
  copying.forEach(complainAboutCopying);
  const summary = report.status === 'failed' ? [] : describeBackup(report);
  context.print({ ...report, ...(copying.length > 0 && { copying }) }, () => [
    ...summary,
    ...copying.flatMap(describeCopying),
  ]);
}

export const command = defineCommand({
  usage: 'backup <job>',
  summary: "Back up a job's sources to tape",
  options: (parser) =>
    parser
      .positional('job', { type: 'string', demandOption: true, describe: 'A job in the configuration' })
      .option('level', { alias: 'l', type: 'string', default: 'incremental', describe: LEVEL_CHOICES })
      .option('pool', { type: 'string', requiresArg: true, describe: "Write to this pool instead of the job's" })
      .option('accept-clock', {
        type: 'boolean',
        default: false,
        describe: 'The clock is right, though far ahead of the last run',
      })
      .option('accept-missing', {
        type: 'boolean',
        default: false,
        describe: 'What is no longer mounted, or suddenly empty, is meant to be',
      })
      .option('resume', {
        type: 'boolean',
        default: true,
        describe: 'Take up a run of this level that broke off; --no-resume starts afresh',
      })
      .option('log', {
        type: 'boolean',
        default: false,
        describe: 'Print the log, as JSON lines, in place of a summary',
      }),

  async run(options, context) {
    const { config } = context;
    const job = named(config.jobs, 'job', options.job);
    const level = parseLevel(options.level);
    if (!level) throw new ReelError('usage', `"${options.level}" is not a level. Use ${LEVEL_CHOICES}.`);
    const pool = options.pool === undefined ? undefined : named(config.pools, 'pool', options.pool);
    if (options.log && options.json)
      throw new ReelError('usage', '--log and --json both need standard output. Use one.');
    const task: ForegroundTask = {
      kind: 'backup',
      job: job.name,
      drive: job.drive.name,
      level,
      log: options.log ? 'both' : 'file',
    };
    const log = openLog(config.stateDir, task.log);
    const notifier = new Notifier(config, log, options.log ? undefined : complain);
    try {
      const output: HookOutput = {};
      const request: BackupRequest = {
        job,
        level,
        pool,
        measure: showsProgress(context),
        acceptClock: options.acceptClock,
        acceptMissing: options.acceptMissing,
        resume: options.resume,
        onHookOutput: (hook, lines) => {
          output[hook] = lines;
        },
      };
      const run = await runJob(context, task, (jobContext) => backup(jobContext, request)).catch((error: unknown) => {
        reportStartupFailure({ catalog: () => context.catalog, log, notifier }, request, error);
        throw error;
      });
      const report = reportOf(context.catalog, run);
      notifier.send(runNotice(report, describeBackup(report), output));
      // After a failed backup, the drives may be what failed, or the user may have stopped it.
      const copying = run.summary ? await copyToTargets(context, job, task.log) : [];
      for (const copy of copying) if (copy.status !== 'ok') notifier.send(copyNotice(job.name, copy, problemsOf(copy)));
      if (!options.log) show(context, copying.length > 0 ? reportOf(context.catalog, run) : report, copying);
      return report.status === 'running' ? EXIT.failed : EXIT[report.status];
    } finally {
      await notifier.flush();
    }
  },
});
