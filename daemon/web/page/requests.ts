import type { RequestReport } from '../../../operator/request-report.js';
import { act } from './client.js';
import { confirmThen } from './dialogs.js';
import { type Child, el, h, redraw } from './dom.js';
import { roughly, sentence, when } from './words.js';

/** For each request, its revision when Ready was pressed here. */
const checked = new Map<number | null, number>();

function feedback({ id, revision, found }: RequestReport): string {
  const pressedAt = checked.get(id);
  if (pressedAt === revision) return 'Reading the label…';
  if (pressedAt === revision - 1) return `Checked: the drive holds ${found}, which will not do.`;
  return 'The job goes on by itself once the tape is in.';
}

export function requestCard(request: RequestReport, now: number): Child {
  const { id, drive, want, found, reason, label, kind, job, since, timeout, onAbort, revision } = request;
  const ready = (): void => {
    checked.set(id, revision);
    redraw();
    void act(`/requests/${id}/ready`).then((isAccepted) => {
      if (!isAccepted) checked.delete(id);
    });
  };
  const question = { title: 'Abort this request?', detail: `That ${onAbort}.`, yes: 'Abort', tone: 'danger' } as const;
  const abort = (): void => confirmThen(question, () => act(`/requests/${id}/abort`, 'Aborted.'));
  const best = label && want.startsWith(label) ? label : want;
  const others = want.slice(best.length).replaceAll(',', ' or').trim();
  return h(
    'section.card.request',
    { 'data-key': `request-${id}`, 'aria-label': `Tape request for drive ${drive}` },
    el(
      'div',
      el('p.lead', `Drive ${drive} needs a tape`),
      h('h2', { 'aria-live': 'assertive' }, 'Load ', el('strong', best)),
      others && el('p.others', others),
      el('p', 'The drive holds ', el('strong', found), reason ? `; ${reason}.` : '.'),
      el(
        'p.quiet',
        `The ${kind.replace('-', ' ')}${job ? ` of ${job}` : ''} has waited ${roughly(now - Date.parse(since))}`,
        timeout ? `, and gives up ${when(timeout)}.` : '.',
      ),
    ),
    el(
      'div.answers',
      el(
        'div.buttons',
        h('button.primary.large', { onclick: ready }, 'Ready'),
        h('button.large', { onclick: abort }, 'Abort'),
      ),
      h('p.quiet', { role: 'status' }, sentence(feedback(request))),
    ),
  );
}
