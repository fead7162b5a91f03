import { counted, formatSize, formatTime } from '../../base/units';
import { describeProgress } from '../../operator/describe-task';
import { nameTask, spellOutRequest } from '../../operator/request-report';
import { gatherStatus, type JobStatus, type Status, type TapeAdvice } from '../../daemon/status';
import { type AlertReport, describeAlert } from '../../volumes/alerts';
import type { Errand, Errands } from '../../volumes/places';
import type { VerifyStatus } from '../../jobs/verify/due/due-status';
import { shellWord } from '../../base/shell';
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

function describeAdvice(advice: TapeAdvice, all: TapeAdvice[]): string {
  const { drive, pool, jobs, label, want, outlook, room, changer, provisional } = advice;
  const hasSeveralPools = all.some((other) => other.pool !== pool && other.jobs.some((job) => jobs.includes(job)));
  const purpose = hasSeveralPools ? `${jobs.join(', ')} in pool ${pool}` : jobs.join(', ');
  const free = room === null ? '' : ` (${formatSize(room)} free)`;
  const tape = label ? `${label}${free}` : want;
  const notes = [
    changer && 'the changer loads it',
    outlook,
    provisional && 'this may change when the running backup ends',
  ];
  const facts = [tape, ...notes.filter(Boolean)];
  return `drive ${drive}, for ${purpose}: ${facts.join('; ')}`;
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

function describeCopies({ job, copies }: JobStatus): string[] {
  return copies.map(({ pool, pending, error }) => {
    const state = pending.length === 0 ? 'up to date' : `${counted(pending.length, 'run')} yet to be copied`;
    return `${job} to pool ${pool}: ${state}${error === null ? '' : `; the last copy FAILED: ${error}`}`;
  });
}

const alertLine = (alert: AlertReport): string => `${when(alert.last)}  ${describeAlert(alert)}`;

function labelsByPlace(errands: Errand[]): [string, string[]][] {
  const places = [...new Set(errands.map(({ place }) => place))];
  return places.map((place) => [place, errands.filter((errand) => errand.place === place).map(({ label }) => label)]);
}

function describeErrands({ take, bringBack }: Errands): string[] {
  const outward = labelsByPlace(take).map(
    ([place, labels]) =>
      `Take to ${place}: ${labels.join(', ')}\nreel tapes move ${labels.join(' ')} --to ${shellWord(place)}`,
  );
  const homeward = labelsByPlace(bringBack).map(
    ([place, labels]) => `Bring back from ${place}: ${labels.join(', ')}\nreel tapes return ${labels.join(' ')}`,
  );
  return [...outward, ...homeward];
}

function describeDue({ due, away }: VerifyStatus): string[] {
  const waiting = due.filter(({ state }) => state === 'waiting');
  const [first] = waiting;
  const lines = first
    ? [`Waiting for an idle drive: ${counted(waiting.length, 'run')}, the first since ${when(first.dueSince)}`]
    : [];
  for (const { label, place, runs, dueSince } of away) {
    const where = place === null ? 'is not at hand' : `is away at ${place}`;
    lines.push(`${label} ${where}: ${counted(runs.length, 'run')} on it, the first due since ${when(dueSince)}`);
  }
  for (const { job, run, copy, pool, state, reason } of due) {
    const name = `${job}, run ${run}, in pool ${pool}`;
    if (state === 'failed') lines.push(`${name}, will be tried again: ${reason}`);
    if (state === 'given-up')
      lines.push(`${name}, is not tried any more: ${reason}\nreel verify ${job} --run ${run} --copy ${copy}`);
  }
  const troubles = due.flatMap(({ state, reason }) => (state === 'waiting' || state === 'away' ? (reason ?? []) : []));
  return [...lines, ...new Set(troubles)];
}

function describeStatus(status: Status): string[] {
  const { daemon, requests, running, queue, jobs, load, condemned, alerts } = status;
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
    ...section('Copies', jobs.flatMap(describeCopies)),
    ...section('Condemned tapes', condemned.map(alertLine)),
    ...section('Drive alerts', alerts.map(alertLine)),
    ...section(
      'Tapes for the next runs',
      load.map((advice) => describeAdvice(advice, load)),
    ),
    ...section('Tapes to carry', describeErrands(status.offsite)),
    ...section('Due to be verified', describeDue(status.verify)),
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
