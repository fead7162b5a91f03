import { counted, formatSize } from '../../../base/units.js';
import type { TapeReport } from '../../../volumes/inventory.js';
import type { TapeAdvice } from '../../status.js';
import type { TapeList } from '../api.js';
import { type Child, el, h } from './dom.js';
import { folded } from './parts.js';
import { linkTo } from './route.js';
import { tapeLink } from './tape-dialog.js';
import { describeRetention, STATES, stateBadge } from './tape-words.js';
import { sentence } from './words.js';

const ORDER = Object.keys(STATES);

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

function tapeRow(tape: TapeReport): Child {
  const { id, label, state, fill, bytes, slot, errors, keptFor, place } = tape;
  const notes = [
    describeRetention(tape),
    place !== null && `at ${place}`,
    slot !== null && `slot ${slot}`,
    errors > 0 && counted(errors, 'error'),
  ];
  return h(
    `li.tape.is-${state}`,
    { 'data-key': id },
    el('div.amount', el('strong', tapeLink(label, id)), stateBadge(tape)),
    fill !== null && h('progress', { value: fill, 'aria-label': `Fill of ${label}` }),
    el(
      'div.amount.quiet',
      h('span', { title: keptFor ?? undefined }, sentence(notes.filter(Boolean).join(' · '))),
      el('span', fill === null ? formatSize(bytes) : `${formatSize(bytes)}, ${Math.round(fill * 100)}%`),
    ),
  );
}

/** `most` is how many tapes of a pool are shown until more are asked for. */
export function poolCards({ pools, tapes }: TapeList, most: number): Child {
  return pools.map((pool) => {
    const own = tapes
      .filter((tape) => tape.pool === pool)
      .sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
    const usable = own.filter(({ state, place }) => STATES[state].tone === 'ok' && place === null).length;
    const { shown, toggle } = folded(`pool ${pool}`, own, most);
    const labelling = h('a', { href: linkTo('tapes') }, 'label it');
    return h(
      'article.card',
      { 'data-key': pool },
      el(
        'div.amount',
        el('h3', pool),
        own.length > 0 && el('span.quiet', `${usable} of ${counted(own.length, 'tape')} usable`),
      ),
      own.length > 0
        ? el('ul.tapes', shown.map(tapeRow))
        : el('p.quiet', 'No tapes yet. Load a blank one; without auto_label, ', labelling, ' too.'),
      toggle,
    );
  });
}
