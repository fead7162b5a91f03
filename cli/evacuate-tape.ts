import { ReelError } from '../base/errors';
import type { Tape } from '../catalog/tapes';
import type { Config, DriveConfig, PoolConfig } from '../config/config';
import { poolsOf } from '../config/job-pools';
import { named } from '../config/named';
import { evacuate } from '../jobs/copy/evacuate';
import type { CommandContext } from './command-context';
import { complainAboutCopying, describeCopying } from './copying';
import { runJob } from './job-runner';
import { complain } from './output';

interface Options {
  pool: string | undefined;
  drive: string | undefined;
  from: string | undefined;
}

/** For the tape's own pool, the drive that the tape was last in. Otherwise one that writes to the pool. */
function usualDrive(config: Config, tape: Tape, pool: PoolConfig): DriveConfig {
  const jobs = [...config.jobs.values()];
  const lastSeen = tape.drive === undefined ? undefined : config.drives.get(tape.drive);
  const writer =
    jobs.find((job) => poolsOf(job).includes(pool))?.drive ??
    jobs.flatMap(({ copyTo }) => copyTo).find((target) => target.pool === pool)?.drive;
  const drive = pool.name === tape.pool ? (lastSeen ?? writer) : (writer ?? lastSeen);
  if (!drive) throw new ReelError('usage', 'name the drive that is to write, with --drive DRIVE.');
  return drive;
}

export async function evacuateTape(context: CommandContext, tape: Tape, options: Options): Promise<number> {
  const { config } = context;
  const pool = named(config.pools, 'pool', options.pool ?? tape.pool);
  const drive =
    options.drive === undefined ? usualDrive(config, tape, pool) : named(config.drives, 'drive', options.drive);
  const from = options.from === undefined ? undefined : named(config.drives, 'drive', options.from);
  const task = { kind: 'copy', drive: drive.name } as const;
  const report = await runJob(context, task, (jobContext) => evacuate(jobContext, { tape, pool, drive, from }));
  const status = complainAboutCopying(report);
  if (!report.retired) complain(`${tape.name} is still needed, and has not been retired.`);
  context.print(report, () => [
    ...describeCopying(report),
    ...(report.retired ? [`${tape.name} is now retired.`] : []),
  ]);
  return status;
}
