// The first tab: how each job's nights went, and what the next one needs.
import { legend, type Span } from './calendar.js';
import { choreCards } from './chores.js';
import { type Child, el, h } from './dom.js';
import { finder } from './finder.js';
import { jobRow } from './jobs.js';
import { section } from './parts.js';
import { adviceCard, poolCards } from './tapes.js';
import type { View } from './view.js';
import { date, startOfDay } from './words.js';

const TAPES_SHOWN = 5;

function pager({ first, days }: Span, turn: (pages: number) => void): Child {
  const last = startOfDay(first.getTime(), days - 1).getTime();
  return el(
    'div.pager',
    h('button.small', { 'aria-label': 'Earlier days', onclick: () => turn(1) }, '‹'),
    el('span.quiet', `${date(first.getTime())} – ${date(last)}`),
    h(
      'button.small',
      { 'aria-label': 'Later days', disabled: last >= startOfDay(Date.now()).getTime(), onclick: () => turn(-1) },
      '›',
    ),
  );
}

export function overviewTab({ status, runs, tapeList, span }: View, turn: (pages: number) => void): Child {
  const { jobs, load } = status;
  const rows = jobs.map((job) => jobRow(job, status, runs, span));
  const jobList =
    jobs.length > 0
      ? el('div.card.jobs', rows, legend())
      : el('p.card.quiet', 'Add a ', el('code', '[jobs.NAME]'), ' table to the configuration, and reload the daemon.');
  const tapeCards = [adviceCard(load), choreCards(status), poolCards(tapeList, TAPES_SHOWN)];
  return el(
    'div.columns',
    el('div.stack', section('Jobs', jobList, jobs.length > 0 && pager(span, turn)), section('Find a file', finder())),
    tapeList.pools.length > 0 && section('Tapes', el('div.stack', tapeCards)),
  );
}
