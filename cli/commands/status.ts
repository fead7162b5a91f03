import { formatSize, formatTime } from '../../base/units';
import { describeProgress } from '../../operator/describe-task';
import { nameTask, spellOutRequest } from '../../operator/request-report';
import { gatherStatus, type JobStatus, type Status, type TapeAdvice } from '../../daemon/status';
import { type AlertReport, describeAlert } from '../../volumes/alerts';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';
import { levelName } from '../summaries';

const when = (time: string): string => formatTime(Date.parse(time));

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line.replaceAll('\n', '\n    ')}`)] : [];
}

function jobRow({ job, last, lastRestorable, next, owed, overdue }: JobStatus): string[] {
  const isLost = last !== null && last.status !== 'failed' && !last.restorable;
  const result = isLost ? 'NOT RESTORABLE' : last?.status.replace('failed', 'FAILED');
  return [
    job,
    [result, overdue && 'OVERDUE'].filter(Boolean).join(', '),
    last ? `${when(last.started)}  ${levelName(last.level)}, ${formatSize(last.bytes)}` : 'never',
    owed
      ? `as soon as it can, ${levelName(owed)}`
      : next
        ? `${when(next.at)}  ${levelName(next.level)}`
        : 'not scheduled',
    lastRestorable ? `run ${lastRestorable.run}, ${when(lastRestorable.started)}` : 'none',
  ];
}

function describeAdvice({ drive, jobs, label, want, outlook, room, changer, provisional }: TapeAdvice): string {
  const tape = label ? `${label}${room === null ? '' : ` (${formatSize(room)} free)`}` : want;
  const note = [
    changer && 'the changer loads it',
    outlook,
    provisional && 'this may change when the running backup ends',
  ]
    .filter(Boolean)
    .join('; ');
  return `drive ${drive}, for ${jobs.join(', ')}: ${tape}${note && `; ${note}`}`;
}

const alertLine = (alert: AlertReport): string => `${when(alert.last)}  ${describeAlert(alert)}`;

function describeStatus({ daemon, requests, running, queue, jobs, load, condemned, alerts }: Status): string[] {
  const failures = jobs.flatMap(({ job, last }) => {
    const failure = last?.error ?? last?.unrestorableReason;
    return last && failure ? [`${job}, run ${last.run}: ${failure}`] : [];
  });
  const isUnattended = !daemon.running && jobs.some(({ next }) => next);
  return [
    ...section(
      'A TAPE IS NEEDED',
      requests.map((request) => spellOutRequest(request)),
    ),
    ...section(
      'Running',
      running.map((task) => `${nameTask(task)} on drive ${task.drive}: ${describeProgress(task)}`),
    ),
    ...section(
      'Queued',
      queue.map(
        (task) =>
          `${nameTask(task)}, for drive ${task.drive}, since ${when(task.started)}${task.waitingFor ? `: waiting for ${task.waitingFor}` : ''}`,
      ),
    ),
    ...section(
      'Jobs',
      jobs.length > 0
        ? table(['JOB', 'RESULT', 'LAST RUN', 'NEXT RUN', 'NEWEST RESTORABLE'], jobs.map(jobRow))
        : ['The configuration has none.'],
    ),
    ...section('Failures', failures),
    ...section('Condemned tapes', condemned.map(alertLine)),
    ...section('Drive alerts', alerts.map(alertLine)),
    ...section('Tapes for the next runs', load.map(describeAdvice)),
    ...(isUnattended
      ? ['', 'The daemon is not running, so nothing starts on schedule. Start it with "reel daemon".']
      : []),
  ].slice(1);
}

export const command = defineCommand({
  usage: 'status',
  summary: 'Show requests, running jobs, last results and the tapes to load',
  options: (parser) => parser,

  run(_, session) {
    const status = gatherStatus(session.config, session.catalog, Date.now());
    session.print(status, () => describeStatus(status));
    return EXIT.ok;
  },
});
