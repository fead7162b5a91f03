import { counted, formatSize } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { TaskReport } from '../../../operator/task-registry.js';
import { act } from './client.js';
import { confirmThen } from './dialogs.js';
import { type Child, el, h } from './dom.js';
import { roughly, sentence, when } from './words.js';

const PHASES: Record<TaskReport['phase'], string> = {
  queued: 'Queued',
  scanning: 'Scanning',
  writing: 'Writing',
  indexing: 'Writing the index',
  reading: 'Reading',
  waiting: 'Waiting for a tape',
  stopping: 'Stopping',
};

const titleOf = ({ kind, job }: TaskReport): string => `${kind.replace('-', ' ')}${job ? ` of ${job}` : ''}`;

function toneOf(phase: TaskReport['phase']): string {
  if (phase === 'waiting') return 'warnings';
  return phase === 'queued' ? 'plain' : 'running';
}

function stopButton(task: TaskReport): Child {
  const name = titleOf(task);
  const { label, route, ...question } =
    task.phase === 'stopping'
      ? {
          label: 'Force stop',
          route: 'kill',
          title: `Kill the ${name}?`,
          yes: 'Kill it',
          detail: 'Only for a drive that is stuck. The job\'s "after" command will not run.',
        }
      : {
          label: 'Cancel',
          route: 'cancel',
          title: `Cancel the ${name}?`,
          yes: 'Stop it',
          detail: 'It stops cleanly. Earlier backups and the tape stay usable.',
        };
  const onclick = (): void => confirmThen({ ...question, tone: 'danger' }, () => act(`/tasks/${task.id}/${route}`));
  return h('button.small', { onclick, 'aria-label': `${label} the ${name}` }, label);
}

function figures({ bytes, totalBytes, bytesPerSecond, files, bufferFill, phase }: TaskReport): Child {
  const total = totalBytes !== null && totalBytes > 0 && totalBytes >= bytes ? totalBytes : undefined;
  const speed = phase === 'writing' || phase === 'reading' ? bytesPerSecond : null;
  const figure = (name: string, ...value: Child[]): Child => el('div', el('dt', name), el('dd', value));
  const fill = bufferFill === null ? null : Math.max(0, Math.min(1, bufferFill));
  return [
    el(
      'div.amount',
      el('span', el('strong', formatSize(bytes)), total !== undefined && ` of about ${formatSize(total)}`),
      total !== undefined && el('strong', `${Math.floor((100 * bytes) / total)}%`),
    ),
    h('progress', { 'aria-label': 'Progress', max: total, value: total && bytes }),
    el(
      'dl.figures',
      figure('Speed', speed === null ? '–' : `${formatSize(speed)}/s`),
      figure('Time left', total && speed ? roughly(((total - bytes) / speed) * 1000) : '–'),
      figure('Files', counted(files, 'file').replace(/ .*/, '')),
      fill !== null &&
        figure('Buffer', `${Math.round(fill * 100)}%`, h('progress', { 'aria-label': 'Buffer fill', value: fill })),
    ),
  ];
}

export function taskCard(task: TaskReport): Child {
  const { id, phase, level, run, drive, tape, started } = task;
  const details = [
    level && levelName(level),
    run !== null && `run ${run}`,
    `drive ${drive}`,
    phase !== 'waiting' && tape && `tape ${tape}`,
    task.waitingFor && `waiting for ${task.waitingFor}`,
    `since ${when(started)}`,
  ];
  return h(
    `article.card.task.${phase}`,
    { 'data-key': id },
    el(
      'div.heading',
      el(
        'div',
        el('h3', sentence(titleOf(task)), el(`span.badge.${toneOf(phase)}`, PHASES[phase])),
        el('p.quiet', sentence(details.filter(Boolean).join(' · '))),
      ),
      stopButton(task),
    ),
    phase !== 'queued' && figures(task),
  );
}
