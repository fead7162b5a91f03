import type { TaskKind, TaskRow } from '../catalog/live';
import { formatTime } from '../base/units';
import { describeRequest } from '../volumes/tape/operator';
import type { PublishedRequest } from './live-task';

/** A request as `--json`, notifications and the web console show it. Scripts depend on these fields. */
export interface RequestReport {
  /** Null only while the state folder cannot be written. */
  id: number | null;
  drive: string;
  want: string;
  found: string;
  reason: string;
  label: string | null;
  kind: TaskKind;
  job: string | null;
  run: number | null;
  since: string;
  timeout: string | null;
  revision: number;
  /** What the answer `abort` would do. */
  onAbort: string;
}

const GO_ON = 'gives up this tape and goes on with the rest';
const ABORT_EFFECTS: Record<TaskKind, string> = {
  backup: 'fails this run; earlier backups are not affected',
  copy: 'gives up this tape; the copy fails unless another can be read, and the backups are not affected',
  restore: GO_ON,
  verify: GO_ON,
  scan: 'ends the scan',
  'drive-test': 'ends the test',
};

export function reportRequest(request: PublishedRequest, task: TaskRow<{ phase: string }>): RequestReport {
  const { id = null, drive, want, found, reason, label = null, askedAt, timeoutAt, revision } = request;
  const { kind, job = null, run = null, progress } = task;
  const isReadingBack = kind === 'backup' && progress.phase === 'reading';
  return {
    id,
    drive,
    want,
    found,
    reason,
    label,
    kind,
    job,
    run,
    revision,
    since: new Date(askedAt).toISOString(),
    timeout: timeoutAt === undefined ? null : new Date(timeoutAt).toISOString(),
    onAbort: ABORT_EFFECTS[isReadingBack ? 'verify' : kind],
  };
}

/** Such as "backup of home (run 12)". */
export function nameTask({ kind, job, run }: Pick<RequestReport, 'kind' | 'job' | 'run'>): string {
  let name = kind.replace('-', ' ');
  if (job !== null) name += ` of ${job}`;
  if (run !== null) name += ` (run ${run})`;
  return name;
}

/** The whole request, ending in how to answer it in the channel at hand. */
export function spellOutRequest(request: RequestReport, how?: { ready: string; abort: string }): string {
  const { id, timeout, onAbort } = request;
  const { ready, abort } = how ?? { ready: `"reel answer ${id} ready"`, abort: `"reel answer ${id} abort"` };
  const title = id === null ? 'request' : `request ${id}`;
  const lines = [`${title}, for the ${nameTask(request)}:`, describeRequest(request)];
  if (timeout) lines.push(`It waits until ${formatTime(Date.parse(timeout))}.`);
  if (how || id !== null) lines.push(`${ready} checks the drive now.`, `${abort} ${onAbort}.`);
  return lines.join('\n');
}
