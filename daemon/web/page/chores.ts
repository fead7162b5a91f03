// What waits for a person, although no job is held up by it yet.
import { counted } from '../../../base/units.js';
import type { VerifyStatus } from '../../../jobs/verify/due/due-status.js';
import type { Errand } from '../../../volumes/places.js';
import type { Status } from '../../status.js';
import { type Child, el, h } from './dom.js';
import { folded } from './parts.js';
import { tapeLink } from './tape-dialog.js';
import { listed, sentence, when } from './words.js';

const SHOWN = 5;

function choreCard(title: string, lines: Child[]): HTMLElement[] {
  const { shown, toggle } = folded(title, lines, SHOWN);
  const items = shown.map((line) => el('li', line));
  const card = h('div.card', { 'data-key': title }, el('h3.eyebrow', title), el('ul.lines', items), toggle);
  return lines.length > 0 ? [card] : [];
}

/** The daemon never asks for a tape to read it back, so those that it cannot reach are only listed. */
function verifyLines({ due, away }: VerifyStatus): Child[] {
  const unreachable = away.map(({ label, place, runs, dueSince }) => [
    el('p', el('strong', tapeLink(label)), place === null ? ' is not in a drive or library' : ` is at ${place}`),
    el('p.quiet', `${counted(runs.length, 'run')}, due since ${when(dueSince)}`),
  ]);
  const failed = due.filter(({ state }) => state === 'failed' || state === 'given-up');
  const failures = failed.map(({ run, job, tapes, reason }) => [
    el('p', `Run ${run} of ${job} could not be read back from ${listed(tapes)}`),
    reason && el('p.quiet', sentence(reason)),
  ]);
  const waiting = new Set(due.filter(({ state }) => state === 'waiting').map(({ run }) => run)).size;
  const queue = waiting > 0 ? [el('p.quiet', `${counted(waiting, 'run')} will be read when the drive is idle.`)] : [];
  return [...failures, ...unreachable, ...queue];
}

export function choreCards({ offsite, alerts, condemned, verify }: Status): HTMLElement[] {
  const name = (label: string): Child => el('strong', tapeLink(label));
  const take = ({ label, place }: Errand): Child => ['Take ', name(label), ` to ${place}`];
  const bringBack = ({ label, place }: Errand): Child => ['Bring ', name(label), ` back from ${place}`];
  const warnings = [...condemned, ...alerts].map(({ drive, tape, meaning, advice, last }) => [
    el('p', `${sentence(meaning)}.`),
    el('p.quiet', `Drive ${drive}`, tape && [' with ', tapeLink(tape)], `, ${when(last)}. ${advice}`),
  ]);
  return [
    ...choreCard('Drive alerts', warnings),
    ...choreCard('To carry', [...offsite.take.map(take), ...offsite.bringBack.map(bringBack)]),
    ...choreCard('Due to be read back', verifyLines(verify)),
  ];
}
