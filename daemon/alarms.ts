// The failures that no job is there to report: crashed runs, and jobs that are overdue.
import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import type { Config } from '../config/config';
import { formatTime } from '../base/units';
import { reapInterruptedRuns } from '../jobs/run-marker';
import { reportOf } from '../jobs/run-report';
import { type Notice, noticeOf, runNotice } from '../operator/notify/notice';
import type { JobMarks } from './record';
import { jobStatus, type JobStatus } from './status';

const REPEAT_MS = 24 * 3_600_000;

/** Marks as failed the runs whose process is gone. */
export function crashNotices(catalog: Catalog): Notice[] {
  const before = catalog.runs.running();
  reapInterruptedRuns(catalog);
  const after = before.flatMap(({ id }) => catalog.runs.byId(id) ?? []);
  return after.filter(({ status }) => status === 'failed').map((run) => runNotice(reportOf(catalog, run)));
}

function overdueNotice({ job, last, lastSuccess }: JobStatus): Notice {
  const lines = [
    lastSuccess ? `Its last good run ended on ${formatTime(Date.parse(lastSuccess))}.` : 'It has no restorable run.',
  ];
  if (last?.error) lines.push(`Run ${last.run} failed: ${last.error}`);
  else if (last && !last.restorable) lines.push(`Run ${last.run} is not restorable (${last.unrestorableReason}).`);
  lines.push(`See "reel status" and "reel check ${job}".`);
  return noticeOf({ event: 'overdue', job, lastSuccess }, `the backup of ${job} is OVERDUE`, lines);
}

/** One a day for each overdue job, which `marks` keeps track of. */
export function overdueNotices(config: Config, catalog: Catalog, marks: Map<string, JobMarks>, now: number): Notice[] {
  const restorability = new Restorability(catalog);
  return [...marks].flatMap(([name, own]) => {
    const job = config.jobs.get(name);
    const status = job && jobStatus(catalog, job, own, now, restorability);
    if (!status?.overdue) return [];
    const sentAt = own.overdueSentAt ?? -Infinity;
    const hasSucceededSince = status.lastSuccess !== null && sentAt < Date.parse(status.lastSuccess);
    if (now - sentAt < REPEAT_MS && !hasSucceededSince) return [];
    own.overdueSentAt = now;
    return [overdueNotice(status)];
  });
}
