// The `load` event: once a day, the daemon looks whether the tapes for the coming night are in their drives.
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors';
import { formatTime } from '../base/units';
import { Catalog } from '../catalog/catalog';
import type { Config, JobConfig } from '../config/config';
import { checkDrive } from '../jobs/check';
import { checkCopies } from '../jobs/check-copies';
import type { Finding } from '../jobs/check-finding';
import { estimateNextRun } from '../jobs/check-room';
import type { FutureRun } from '../jobs/plan/forecast';
import { type Notice, noticeOf } from '../operator/notify/notice';
import { nextDue } from './schedule/due';
import { nextRuns } from './schedule/upcoming';

const problemsIn = (findings: Finding[]): string[] =>
  findings.filter(({ result }) => result === 'problem').map(({ message }) => message);

function loadNotice({ name }: JobConfig, headline: string, details: string[]): Notice {
  return noticeOf({ event: 'load', job: name }, headline, [
    ...details.map((detail) => detail.replace(/^the /, 'The ')),
    `Afterwards, "reel check ${name}" says whether all is ready.`,
  ]);
}

async function noticesFor(config: Config, catalog: Catalog, job: JobConfig, coming: FutureRun[]): Promise<Notice[]> {
  const next = await estimateNextRun(config, catalog, job, coming);
  const start = formatTime(next.at);
  const notices: Notice[] = [];
  const problems = problemsIn(await checkDrive(config, catalog, next));
  if (problems.length > 0) {
    const headline = `drive ${job.drive.name} is not ready for the backup of ${job.name}`;
    const facts = [`It starts on ${start}, and writes to pool ${next.pool.name}.`];
    if (next.promotion) facts.push(`Job ${next.promotion}.`);
    notices.push(loadNotice(job, headline, [...facts, ...problems]));
  }
  for (const { target, findings } of await checkCopies(config, catalog, next, coming)) {
    const copyProblems = problemsIn(findings);
    if (copyProblems.length === 0) continue;
    const headline = `drive ${target.drive.name} is not ready for the copy of ${job.name}`;
    const fact = `It follows the backup of ${start}, and writes to pool ${target.pool.name}.`;
    notices.push(loadNotice(job, headline, [fact, ...copyProblems]));
  }
  return notices;
}

/** Silence means that the tapes are ready, so a check that fails has to be heard of too. */
function uncheckedNotice(job: string | null, error: unknown): Notice {
  const headline = `the tapes for ${job ?? 'the coming runs'} could not be checked`;
  const body = [`The cause: ${errorMessage(error)}`, 'Run "reel check" to see whether all is ready.'];
  return noticeOf({ event: 'load', job }, headline, body);
}

/** One for each backup that starts by `until`, and each of its copies, that would have to wait for a person. */
export async function loadNotices(config: Config, now: number, until: number): Promise<Notice[]> {
  const coming = nextRuns(config, now);
  const due = coming.filter(({ at }) => at <= until);
  const notices: Notice[] = [];
  for (const { job } of due) {
    let catalog: Catalog | undefined;
    try {
      catalog = new Catalog(config.stateDir, config.host);
      notices.push(...(await noticesFor(config, catalog, job, coming)));
    } catch (error) {
      notices.push(uncheckedNotice(job.name, error));
    } finally {
      catalog?.close();
    }
  }
  return notices;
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
      .catch((error: unknown) => [uncheckedNotice(null, error)])
      .then((notices) => notices.forEach(this.send))
      .catch((error: unknown) => this.log.error({ error: errorMessage(error) }, 'could not send a load notice'))
      .finally(() => (this.underWay = undefined));
  }

  /** Waits for the check that is under way, if one is. */
  async finish(): Promise<void> {
    await this.underWay;
  }
}
