// The `load` event: once a day, the daemon looks whether the tapes for the coming night are in their drives.
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors';
import { formatTime } from '../base/units';
import { Catalog } from '../catalog/catalog';
import type { Config } from '../config/config';
import { checkDrive } from '../jobs/check';
import { estimateNextRun, type NextRun } from '../jobs/check-room';
import { type Notice, noticeOf } from '../operator/notify/notice';
import { nextDue } from './schedule/due';
import { nextRuns } from './schedule/upcoming';

function loadNotice({ job, at, pool }: NextRun, problems: string[]): Notice {
  const headline = `drive ${job.drive.name} is not ready for the backup of ${job.name}`;
  return noticeOf({ event: 'load', job: job.name }, headline, [
    `It starts on ${formatTime(at)}, and writes to pool ${pool.name}.`,
    ...problems.map((problem) => problem.replace(/^the /, 'The ')),
    `Afterwards, "reel check ${job.name}" says whether all is ready.`,
  ]);
}

/** One for each job that runs by `until`, and would have to wait for a person. */
export async function loadNotices(config: Config, now: number, until: number): Promise<Notice[]> {
  const coming = nextRuns(config, now);
  const catalog = new Catalog(config.stateDir, config.host);
  try {
    const notices: Notice[] = [];
    for (const { job } of coming.filter(({ at }) => at <= until)) {
      const next = await estimateNextRun(config, catalog, job, coming);
      const findings = await checkDrive(config, catalog, next);
      const problems = findings.filter(({ result }) => result === 'problem').map(({ message }) => message);
      if (problems.length > 0) notices.push(loadNotice(next, problems));
    }
    return notices;
  } finally {
    catalog.close();
  }
}

export class LoadCheck {
  private underWay: Promise<void> | undefined;

  constructor(
    private checkedUntil: number,
    private readonly log: Logger,
    private readonly send: (notice: Notice) => void,
  ) {}

  /** Starts a check in the background if its time has come. */
  advance(config: Config, now: number): void {
    const { loadCheck } = config.operator;
    const isDue = loadCheck !== undefined && nextDue(loadCheck, this.checkedUntil) <= now;
    this.checkedUntil = now;
    if (!isDue || this.underWay) return;
    this.underWay = loadNotices(config, now, nextDue(loadCheck, now))
      .then((notices) => notices.forEach(this.send))
      .catch((error: unknown) => this.log.error({ error: errorMessage(error) }, 'could not check the loaded tapes'))
      .finally(() => (this.underWay = undefined));
  }

  /** Waits for the check that is under way, if one is. */
  async finish(): Promise<void> {
    await this.underWay;
  }
}
