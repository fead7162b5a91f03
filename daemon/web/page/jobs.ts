import { counted, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { RunReport } from '../../../jobs/run-report.js';
import type { JobStatus, Status } from '../../status.js';
import type { RunEntry } from '../api.js';
import { calendarStrip, type Span } from './calendar.js';
import { act } from './client.js';
import { confirmThen } from './dialogs.js';
import { type Child, el, h } from './dom.js';
import { openRun } from './run-dialog.js';
import { listed, resultBadge, type RESULTS, sentence, when } from './words.js';

interface Verdict {
  tone: keyof typeof RESULTS;
  headline: string;
  detail: string;
}

const names = (jobs: JobStatus[]): string =>
  jobs.length > 3 ? counted(jobs.length, 'job') : listed(jobs.map(({ job }) => job));

const backupsOf = (jobs: JobStatus[]): string => `backup${jobs.length > 1 ? 's' : ''} of ${names(jobs)}`;

export function verdictOf(jobs: JobStatus[]): Verdict {
  const failed = jobs.filter(({ last }) => last?.status === 'failed');
  const lost = jobs.filter((job) => job.last?.restorable === false && !failed.includes(job));
  const overdue = jobs.filter((job) => job.overdue && !failed.includes(job) && !lost.includes(job));
  const current = jobs.filter((job) => !job.overdue && !lost.includes(job));
  const warned = current.filter((job) => job.last?.status === 'warnings');
  const fine = current.filter((job) => job.last?.status === 'ok');
  const unrun = jobs.filter((job) => !job.last && !job.overdue);
  const isAllFine = fine.length > 1 && fine.length === jobs.length;
  const findings = [
    failed.length > 0 && `The last ${backupsOf(failed)} failed`,
    lost.length > 0 && `The last ${backupsOf(lost)} cannot be restored`,
    overdue.length > 0 && `The ${backupsOf(overdue)} ${overdue.length > 1 ? 'are' : 'is'} overdue`,
    warned.length > 0 && `The last ${backupsOf(warned)} had warnings`,
    fine.length > 0 && (isAllFine ? "Every job's last backup worked" : `The last ${backupsOf(fine)} worked`),
    unrun.length > 0 && `There is no backup of ${names(unrun)} yet`,
  ].filter((finding) => finding !== false);
  const [headline = 'There are no jobs yet', ...rest] = findings;
  const latest = fine
    .flatMap(({ last }) => last?.finished ?? [])
    .sort()
    .at(-1);
  let tone: Verdict['tone'] = 'running';
  if (failed.length + lost.length + overdue.length > 0) tone = 'failed';
  else if (warned.length > 0) tone = 'warnings';
  else if (fine.length > 0) tone = 'ok';
  if (rest.length > 0) return { tone, headline, detail: `${rest.join('. ')}.` };
  if (latest) return { tone, headline, detail: `The latest ended ${when(latest)}.` };
  return { tone, headline, detail: unrun.length > 0 ? 'Press Run now, or wait for the schedule.' : '' };
}

function runButtons(job: string, { running, queue }: Status): Child {
  const disabled = [...running, ...queue].some((task) => task.kind === 'backup' && task.job === job);
  const run = (level: string): void => void act(`/jobs/${job}/run?level=${level}`, `Starting the backup of ${job}.`);
  const question = {
    title: `Run a full backup of ${job}?`,
    detail: 'It stores every file again, changed or not.',
    yes: 'Start it',
    tone: 'primary',
  } as const;
  return el(
    'div.buttons',
    h(
      'button.small',
      { disabled, title: `An incremental backup of ${job}`, onclick: () => run('incremental') },
      'Run now',
    ),
    h(
      'button.small',
      { disabled, title: `A full backup of ${job}`, onclick: () => confirmThen(question, () => run('full')) },
      'Full…',
    ),
  );
}

function lastRunLink({ run, status, started, level, bytes }: RunReport): Child {
  const size = status === 'failed' ? '' : `, ${formatSize(bytes)}`;
  return h('button.link', { onclick: () => openRun(run) }, `${when(started)}, ${levelName(level)}${size}`);
}

function describeNextRun({ next, owed }: JobStatus): string {
  if (owed) return `Next: as soon as it can, ${levelName(owed)}`;
  return next ? `Next: ${when(next.at)}, ${levelName(next.level)}` : 'No schedule';
}

function jobTimes(job: JobStatus): Child {
  const { last, lastRestorable } = job;
  const restorable = lastRestorable ? `run ${lastRestorable.run}, ${when(lastRestorable.started)}` : 'nothing';
  return el(
    'p.quiet.times',
    last ? el('span', 'Last: ', lastRunLink(last)) : el('span', 'Never run'),
    last && el('span', 'Restorable: ', restorable),
    el('span', describeNextRun(job)),
  );
}

export function jobRow(jobStatus: JobStatus, status: Status, runs: RunEntry[], span: Span): Child {
  const { job, last, overdue } = jobStatus;
  const isLost = last !== null && last.status !== 'failed' && !last.restorable;
  return h(
    'article.job',
    { 'data-key': job, 'aria-label': `Job ${job}` },
    el(
      'div.heading',
      el(
        'h3',
        job,
        last && !isLost && !(overdue && last.status === 'ok') && resultBadge(last.status),
        isLost && resultBadge('failed', 'Not restorable'),
        overdue && resultBadge('failed', 'Overdue'),
      ),
      runButtons(job, status),
    ),
    jobTimes(jobStatus),
    last?.error && el('p.cause', sentence(last.error)),
    isLost && el('p.cause', sentence(last.unrestorableReason ?? '')),
    calendarStrip(job, runs, span),
  );
}
