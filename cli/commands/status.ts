import { formatSize, formatTime } from '../../base/units';
import { describeProgress } from '../../operator/describe-task';
import { nameTask, spellOutRequest } from '../../operator/request-report';
import { gatherStatus, type JobStatus, type Status, type TapeAdvice } from '../../daemon/status';
import { type AlertReport, describeAlert } from '../../volumes/alerts';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';
import { levelName } from '../../config/level';
import type { TaskReport } from '../../operator/task-registry';

const when = (time: string): string => formatTime(Date.parse(time));

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line.replaceAll('\n', '\n    ')}`)] : [];
}

function describeNextRun({ next, owed }: JobStatus): string {
  if (owed) return `as soon as it can, ${levelName(owed)}`;
  return next ? `${when(next.at)}  ${levelName(next.level)}` : 'not scheduled';
}

function jobRow(status: JobStatus): string[] {
  const { job, last, lastRestorable, overdue } = status;
  const isLost = last !== null && last.status !== 'failed' && !last.restorable;
  const result = isLost ? 'NOT RESTORABLE' : last?.status.replace('failed', 'FAILED');
  return [
    job,
    [result, overdue && 'OVERDUE'].filter(Boolean).join(', '),
    last ? `${when(last.started)}  ${levelName(last.level)}, ${formatSize(last.bytes)}` : 'never',
    describeNextRun(status),
    lastRestorable ? `run ${lastRestorable.run}, ${when(lastRestorable.started)}` : 'none',
  ];
}

function describeAdvice({ drive, jobs, label, want, outlook, room, changer, provisional }: TapeAdvice): string {
  const free = room === null ? '' : ` (${formatSize(room)} free)`;
  const tape = label ? `${label}${free}` : want;
  const notes = [
    changer && 'the changer loads it',
    outlook,
    provisional && 'this may change when the running backup ends',
  ];
  const facts = [tape, ...notes.filter(Boolean)];
  return `drive ${drive}, for ${jobs.join(', ')}: ${facts.join('; ')}`;
}

const runningLine = (task: TaskReport): string => `${nameTask(task)} on drive ${task.drive}: ${describeProgress(task)}`;

function queuedLine(task: TaskReport): string {
  const line = `${nameTask(task)}, for drive ${task.drive}, since ${when(task.started)}`;
  return task.waitingFor ? `${line}: waiting for ${task.waitingFor}` : line;
}

function jobTable(jobs: JobStatus[]): string[] {
  if (jobs.length === 0) return ['The configuration has none.'];
  return table(['JOB', 'RESULT', 'LAST RUN', 'NEXT RUN', 'NEWEST RESTORABLE'], jobs.map(jobRow));
}

const alertLine = (alert: AlertReport): string => `${when(alert.last)}  ${describeAlert(alert)}`;

function describeStatus({ daemon, requests, running, queue, jobs, load, condemned, alerts }: Status): string[] {
  const failures = jobs.flatMap(({ job, last }) => {
    const failure = last?.error ?? last?.unrestorableReason;
    return last && failure ? [`${job}, run ${last.run}: ${failure}`] : [];
  });
  const isUnattended = !daemon.running && jobs.some(({ next }) => next);
  const requestLines = requests.map((request) => spellOutRequest(request));
  const lines = [
    ...section('A TAPE IS NEEDED', requestLines),
    ...section('Running', running.map(runningLine)),
    ...section('Queued', queue.map(queuedLine)),
    ...section('Jobs', jobTable(jobs)),
    ...section('Failures', failures),
    ...section('Condemned tapes', condemned.map(alertLine)),
    ...section('Drive alerts', alerts.map(alertLine)),
    ...section('Tapes for the next runs', load.map(describeAdvice)),
  ];
  if (isUnattended) {
    lines.push('', 'The daemon is not running, so nothing starts on schedule. Start it with "reel daemon".');
  }
  // The first section needs no blank line before it.
  return lines.slice(1);
}

export const command = defineCommand({
  usage: 'status',
  summary: 'Show requests, running jobs, last results and the tapes to load',
  options: (parser) => parser,

  run(_, context) {
    const status = gatherStatus(context.config, context.catalog, Date.now());
    context.print(status, () => describeStatus(status));
    return EXIT.ok;
  },
});
