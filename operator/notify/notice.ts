// What a notification says.
import { hostname } from 'node:os';
import type { EventName } from '../../config/config';
import type { AlertReport } from '../../volumes/alerts';
import type { HookOutput } from '../../jobs/backup/hooks';
import type { RunReport } from '../../jobs/run-report';
import { nameTask, type RequestReport, spellOutRequest } from '../request-report';
import type { CopyingReport } from '../../jobs/copy/copy';
import type { CheckedCopy } from '../../jobs/verify/due/round';

/** Commands and webhooks get it as JSON. Scripts depend on these fields. */
export interface Notice {
  version: 1;
  event: EventName | 'test';
  host: string;
  time: string;
  job: string | null;
  subject: string;
  /** The whole message, for people. */
  text: string;
  run?: RunReport;
  copy?: CopyingReport;
  verify?: CheckedCopy;
  /** The last lines that the job's `before` and `after` commands printed. */
  output?: HookOutput;
  request?: RequestReport;
  alert?: AlertReport;
  reminder?: boolean;
  lastSuccess?: string | null;
}

type Facts = Omit<Notice, 'version' | 'host' | 'time' | 'subject' | 'text'>;

export function noticeOf(facts: Facts, headline: string, body: string[]): Notice {
  const host = hostname();
  const subject = `reel on ${host}: ${headline}`;
  const text = [subject, '', ...body].join('\n');
  return { version: 1, ...facts, host, time: new Date().toISOString(), subject, text };
}

/** `summary` is what the command prints for a run that did not fail. */
export function runNotice(run: RunReport, summary: string[] = [], output: HookOutput = {}): Notice {
  const { job, status, warnings, error } = run;
  const name = nameTask({ kind: 'backup', job, run: run.run });
  const printed = Object.entries(output).flatMap(([hook, lines]) => [
    '',
    `The "${hook}" command's last lines:`,
    ...lines.map((line) => `  ${line}`),
  ]);
  const facts = { job, run, ...(printed.length > 0 && { output }) };
  if (status === 'ok')
    return noticeOf({ event: 'success', ...facts }, `the ${name} succeeded`, [...summary, ...printed]);
  if (status === 'warnings') {
    return noticeOf({ event: 'warnings', ...facts }, `the ${name} had warnings`, [
      ...summary,
      '',
      ...warnings,
      ...printed,
    ]);
  }
  return noticeOf({ event: 'failure', ...facts }, `the ${name} FAILED`, [`The cause: ${error}`, ...printed]);
}

/** For a `copy_to` that failed or had warnings. */
export function copyNotice(job: string, copy: CopyingReport, problems: string[]): Notice {
  const hasFailed = copy.status === 'failed';
  const headline = `the copy of ${job} to pool ${copy.pool} ${hasFailed ? 'FAILED' : 'had warnings'}`;
  const outlook = `What was not copied is tried again after the next backup, or by "reel copy ${job}".`;
  const body = copy.code === null && copy.notCopied.length === 0 ? problems : [...problems, '', outlook];
  return noticeOf({ event: hasFailed ? 'failure' : 'warnings', job, copy }, headline, body);
}

/** For a backup that left no run in the catalog. */
export function failureNotice(job: string, cause: string): Notice {
  return noticeOf({ event: 'failure', job }, `the backup of ${job} FAILED`, [`The cause: ${cause}`]);
}

export function requestNotice(request: RequestReport, { reminder }: { reminder: boolean }): Notice {
  const headline = `drive ${request.drive} ${reminder ? 'still ' : ''}needs ${request.want}`;
  const body = spellOutRequest(request).replace(/^r/, 'R');
  return noticeOf({ event: 'request', job: request.job, request, reminder }, headline, [body]);
}
