import { counted, formatSize } from '../../../base/units.js';
import type { TapeReport } from '../../../volumes/inventory.js';
import type { TapeAdvice } from '../../status.js';
import type { TapeList } from '../api.js';
import { type Child, el, h, redraw } from './dom.js';
import { date, sentence } from './words.js';

const FOLDED = 8;
// Those that can be written come first.
const STATES: Record<TapeReport['state'], { word: string; tone: string }> = {
  'in-use': { word: 'In use', tone: 'running' },
  appendable: { word: 'Has room', tone: 'ok' },
  empty: { word: 'Empty', tone: 'ok' },
  expired: { word: 'Reusable', tone: 'ok' },
  closed: { word: 'Closed', tone: 'plain' },
  full: { word: 'Full', tone: 'plain' },
  held: { word: 'Held', tone: 'warnings' },
  retired: { word: 'Retired', tone: 'plain' },
};
const ORDER = Object.keys(STATES);

const unfolded = new Set<string>();

export function adviceCard(advice: TapeAdvice[]): Child {
  const row = ({ drive, pool, jobs, label, want, outlook, room, changer, provisional }: TapeAdvice): Child =>
    el(
      'div.advice',
      el('p', el('strong', label ?? sentence(want)), ` in drive ${drive}`),
      el(
        'p.quiet',
        [
          `For ${jobs.join(', ')}`,
          advice.length > 1 && `pool ${pool}`,
          room !== null && `${formatSize(room)} free`,
          changer && 'the changer loads it',
          outlook,
          provisional && 'may change when the running backup ends',
        ]
          .filter(Boolean)
          .join(' · '),
      ),
    );
  return (
    advice.length > 0 &&
    h('div.card', { 'data-key': 'advice' }, el('h2.eyebrow', 'Load for the next run'), advice.map(row))
  );
}

function describeRetention({ state, expires, keptFor, hold }: TapeReport): string {
  if (state === 'held') return `Held: ${hold}`;
  if (expires) return `${Date.parse(expires) > Date.now() ? 'Expires' : 'Expired'} ${date(expires)}`;
  return keptFor ? `Kept: ${keptFor}` : '';
}

function tapeRow(tape: TapeReport): Child {
  const { id, label, state, fill, bytes, slot, errors, keptFor, place } = tape;
  const { word, tone } = STATES[state];
  const notes = [
    describeRetention(tape),
    place !== null && `at ${place}`,
    slot !== null && `slot ${slot}`,
    errors > 0 && counted(errors, 'error'),
  ];
  return h(
    `li.tape.is-${state}`,
    { 'data-key': id },
    el('div.amount', el('strong', label), el(`span.badge.${tone}`, word)),
    fill !== null && h('progress', { value: fill, 'aria-label': `Fill of ${label}` }),
    el(
      'div.amount.quiet',
      h('span', { title: keptFor ?? undefined }, sentence(notes.filter(Boolean).join(' · '))),
      el('span', fill === null ? formatSize(bytes) : `${formatSize(bytes)}, ${Math.round(fill * 100)}%`),
    ),
  );
}

export function poolCards({ pools, tapes }: TapeList): Child {
  return pools.map((pool) => {
    const own = tapes
      .filter((tape) => tape.pool === pool)
      .sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
    const usable = own.filter(({ state, place }) => STATES[state].tone === 'ok' && place === null).length;
    const isOpen = unfolded.has(pool);
    const onclick = (): void => {
      if (unfolded.has(pool)) unfolded.delete(pool);
      else unfolded.add(pool);
      redraw();
    };
    return h(
      'article.card',
      { 'data-key': pool },
      el(
        'div.amount',
        el('h3', pool),
        own.length > 0 && el('span.quiet', `${usable} of ${counted(own.length, 'tape')} usable`),
      ),
      own.length > 0
        ? el('ul.tapes', (isOpen ? own : own.slice(0, FOLDED)).map(tapeRow))
        : el(
            'p.quiet',
            'No tapes yet. Load a blank one; without auto_label, name it with ',
            el('code', `reel label DRIVE NAME --pool ${pool}`),
            '.',
          ),
      own.length > FOLDED &&
        h(
          'button.link',
          { onclick, 'aria-expanded': String(isOpen) },
          isOpen ? 'Show fewer' : `Show all ${own.length}`,
        ),
    );
  });
}
