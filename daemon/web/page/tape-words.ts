// A tape's state and place, as the page says them.
import type { TapeReport } from '../../../volumes/inventory.js';
import type { Whereabouts } from '../whereabouts.js';
import { el } from './dom.js';
import { date } from './words.js';

// Those that can be written come first.
export const STATES: Record<TapeReport['state'], { word: string; tone: string }> = {
  'in-use': { word: 'In use', tone: 'running' },
  appendable: { word: 'Has room', tone: 'ok' },
  empty: { word: 'Empty', tone: 'ok' },
  expired: { word: 'Reusable', tone: 'ok' },
  closed: { word: 'Closed', tone: 'plain' },
  full: { word: 'Full', tone: 'plain' },
  held: { word: 'Held', tone: 'warnings' },
  retired: { word: 'Retired', tone: 'plain' },
};

export function stateBadge({ state, condemned }: TapeReport): HTMLElement {
  const { word, tone } = STATES[state];
  return condemned ? el('span.badge.failed', 'Condemned') : el(`span.badge.${tone}`, word);
}

export function describeRetention({ state, expires, keptFor, hold }: TapeReport): string {
  if (state === 'held') return `Held: ${hold}`;
  if (expires) return `${Date.parse(expires) > Date.now() ? 'Expires' : 'Expired'} ${date(expires)}`;
  return keptFor ? `Kept: ${keptFor}` : '';
}

export function describeWhereabouts({ place, library, slot }: Whereabouts): string {
  if (place !== null) return `at ${place}`;
  return library === null ? 'on site, to load by hand' : `in slot ${slot} of ${library}`;
}
