import type { Catalog } from '../catalog/catalog';
import { isCommitted, type Run } from '../catalog/runs';
import type { Config, DriveConfig } from '../config/config';
import { named } from '../config/named';
import { formatTime } from '../base/units';
import { ReelError } from '../base/errors';
import { partsOf } from '../volumes/reading/run-reader';
import { hostsMeant, hostsWithRuns, onlyHost } from './choose-host';

/** With neither `run` nor `at`, the job's last finished run, restorable or not: an older one would be a wrong answer. */
export interface RunChoice {
  host?: string;
  run?: number;
  /** The last run that started by this time. */
  at?: number;
}

export function chooseRun(catalog: Catalog, job: string, { host: asked, run: id, at }: RunChoice): Run {
  const hosts = hostsMeant(catalog, asked);
  const list = `List its runs with "reel runs ${job}".`;
  if (id !== undefined) {
    const run = catalog.runs.byId(id);
    if (run?.job !== job) throw new ReelError('no-such-run', `job ${job} has no run ${id}. ${list}`);
    const host = catalog.hostOf(run);
    if (!hosts.includes(host)) {
      throw new ReelError('no-such-run', `run ${id} belongs to host ${host}. To use it, say --host ${host}.`);
    }
    if (isCommitted(run)) return run;
    throw new ReelError('no-such-run', `run ${id} ${run.status === 'failed' ? 'failed' : 'is still running'}. ${list}`);
  }
  const host = onlyHost(hosts);
  const runs = catalog.runs.all(job).filter((run) => isCommitted(run) && catalog.hostOf(run) === host);
  const run = runs.findLast(({ startedAt }) => at === undefined || startedAt <= at);
  if (run) return run;
  if (runs[0] && at !== undefined) {
    throw new ReelError(
      'no-such-run',
      `job ${job} has no run by ${formatTime(at)}; its first is of ${formatTime(runs[0].startedAt)}.`,
    );
  }
  const others = hostsWithRuns(catalog).filter((other) => other !== host);
  if (others.length > 0) {
    const remedy = `The catalog also has runs of ${others.join(', ')}; choose those with --host NAME.`;
    throw new ReelError('no-such-run', `host ${host} has no finished run of job ${job}. ${remedy}`);
  }
  const remedy = `Make one with "reel backup ${job}", or read existing tapes in with "reel scan DRIVE".`;
  throw new ReelError('no-such-run', `the catalog has no finished run of job ${job}. ${remedy}`);
}

/** For a chain that does not end in a full. */
export function missingBase(chain: readonly Run[]): ReelError {
  const lack = `run ${chain.at(-1)?.id} builds on a run that is not in the catalog, so all that was stored before it is missing`;
  return new ReelError('missing-base', `${lack}. If its tapes still exist, read them in with "reel scan DRIVE".`);
}

/** A job that is known only from its tapes has no drive of its own; then the one that they were scanned in will do. */
export function driveFor(config: Config, catalog: Catalog, run: Run, name: string | undefined): DriveConfig {
  if (name !== undefined) return named(config.drives, 'drive', name);
  const [only, another] = config.drives.values();
  const lastSeenName = partsOf(catalog, run)[0]?.tape.drive;
  const lastSeen = lastSeenName === undefined ? undefined : config.drives.get(lastSeenName);
  const drive = config.jobs.get(run.job)?.drive ?? lastSeen ?? (another ? undefined : only);
  if (drive) return drive;
  const remedy = 'so name the drive to read from with --drive.';
  throw new ReelError('no-drive', `job ${run.job} is not in the configuration, ${remedy}`);
}
