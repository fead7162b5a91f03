import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Catalog } from '../catalog/catalog';
import { poolFor } from '../config/job-pools';
import { errorCode, errorMessage } from '../base/errors';
import type { BackupRequest } from '../jobs/backup/backup';
import { reportOf } from '../jobs/run-report';
import { failureNotice, runNotice } from './notify/notice';
import type { Notifier } from './notify/notifier';

interface Reporters {
  /** Opening it may be what failed. */
  catalog: () => Catalog;
  log: Logger;
  notifier: Notifier;
}

/**
 * For a backup that failed before it had a run, as when the tape host is down. It is entered as a failed run,
 * so that an older success does not pass for the job's last result.
 */
export function reportStartupFailure(
  { catalog, log, notifier }: Reporters,
  { job, level, pool }: BackupRequest,
  cause: unknown,
): void {
  // Taken out of the queue on purpose.
  if (errorCode(cause) === 'cancelled') return;
  const error = errorMessage(cause);
  let notice = failureNotice(job.name, error);
  try {
    const now = Date.now();
    const facts = {
      uuid: randomUUID(),
      host: catalog().host,
      job: job.name,
      pool: poolFor(job, { level, pool }).name,
      level,
      startedAt: now,
      finishedAt: now,
    };
    const run = catalog().runs.add({ ...facts, status: 'failed', error, knownFailed: true });
    notice = runNotice(reportOf(catalog(), run));
  } catch {
    // The catalog cannot be used. The failure is still logged and sent below.
  }
  log.error({ job: job.name, run: notice.run?.run, error }, 'backup could not start');
  notifier.send(notice);
}
