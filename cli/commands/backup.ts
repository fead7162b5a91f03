import { LEVEL_CHOICES, parseLevel } from '../../config/level';
import { named } from '../../config/named';
import { backup } from '../../daemon/jobs/backup/backup';
import { reportOf } from '../../daemon/jobs/run-report';
import { ReelError } from '../../posix/errors';
import { defineCommand, EXIT } from '../command';
import { runJob, showsProgress } from '../job-runner';
import { complain } from '../output';
import { describeBackup } from '../summaries';

export const command = defineCommand({
  usage: 'backup <job>',
  summary: "Back up a job's sources to tape",
  options: (parser) =>
    parser
      .positional('job', { type: 'string', demandOption: true, describe: 'A job in the configuration' })
      .option('level', { alias: 'l', type: 'string', default: 'incremental', describe: LEVEL_CHOICES }),

  async run(options, session) {
    const job = named(session.config.jobs, 'job', options.job);
    const level = parseLevel(options.level);
    if (!level) throw new ReelError('usage', `"${options.level}" is not a level. Use ${LEVEL_CHOICES}.`);
    const task = { kind: 'backup', job: job.name, drive: job.drive.name } as const;
    const run = await runJob(session, task, (context) =>
      backup(context, { job, level, measure: showsProgress(session) }),
    );

    const report = reportOf(session.catalog, run);
    for (const warning of report.warnings) complain(warning);
    const unlisted = report.warningCount - report.warnings.length;
    if (unlisted > 0) complain(`and ${unlisted} more warnings, in reel.log in ${session.config.stateDir}`);
    if (report.status === 'failed') complain(`run ${run.id} of ${job.name} failed: ${run.error}`);
    session.print(report, () => (report.status === 'failed' ? [] : describeBackup(report)));
    return report.status === 'running' ? EXIT.failed : EXIT[report.status];
  },
});
