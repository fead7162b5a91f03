import type { Catalog } from '../../catalog/catalog';
import { isCommitted, isWhole, type Run } from '../../catalog/runs';
import type { Config, DriveConfig } from '../../config/config';
import { named } from '../../config/named';
import { formatTime } from '../../config/units';
import { ReelError } from '../../posix/errors';

/** With neither, the job's last good run. */
export interface RunChoice {
  run?: number;
  /** The last run that started by this time. */
  at?: number;
}

export function chooseRun(catalog: Catalog, job: string, { run: id, at }: RunChoice): Run {
  const list = `List its runs with "reel runs ${job}".`;
  if (id !== undefined) {
    const run = catalog.runs.byId(id);
    if (run?.job !== job) throw new ReelError('no-such-run', `job ${job} has no run ${id}. ${list}`);
    if (isCommitted(run)) return run;
    throw new ReelError('no-such-run', `run ${id} ${run.status === 'failed' ? 'failed' : 'is still running'}. ${list}`);
  }
  const runs = catalog.runs.committed(job);
  const run = runs.findLast(({ startedAt }) => at === undefined || startedAt <= at);
  if (run) return run;
  if (runs[0] && at !== undefined) {
    throw new ReelError(
      'no-such-run',
      `job ${job} has no run by ${formatTime(at)}; its first is of ${formatTime(runs[0].startedAt)}.`,
    );
  }
  const remedy = `Make one with "reel backup ${job}", or read existing tapes in with "reel scan DRIVE".`;
  throw new ReelError('no-such-run', `the catalog has no finished run of job ${job}. ${remedy}`);
}

/** The run and all it builds on. */
export function wholeChain(catalog: Catalog, run: Run): Run[] {
  const chain = catalog.runs.chainOf(run);
  if (isWhole(chain)) return chain;
  const remedy = 'Read its tapes in with "reel scan DRIVE".';
  throw new ReelError('missing-base', `run ${chain.at(-1)?.id} builds on a run that is not in the catalog. ${remedy}`);
}

/** A job that is known only from its tapes has no drive of its own; then the only drive will do. */
export function driveFor(config: Config, job: string, name: string | undefined): DriveConfig {
  if (name !== undefined) return named(config.drives, 'drive', name);
  const [only, another] = config.drives.values();
  const drive = config.jobs.get(job)?.drive ?? (another ? undefined : only);
  if (drive) return drive;
  throw new ReelError(
    'no-drive',
    `job ${job} is not in the configuration, so name the drive to read from with --drive.`,
  );
}
