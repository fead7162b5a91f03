// The page from top to bottom, in the order of the operator's questions.
import type { Status } from '../../status.js';
import type { RunEntry, TapeList } from '../api.js';
import { legend, type Span } from './calendar.js';
import { type Child, el, h } from './dom.js';
import { finder } from './finder.js';
import { jobRow, verdictCard } from './jobs.js';
import { requestCard } from './requests.js';
import { adviceCard, poolCards } from './tapes.js';
import { taskCard } from './tasks.js';
import { clock, date, startOfDay } from './words.js';

export interface View {
  status: Status;
  runs: RunEntry[];
  tapeList: TapeList;
  span: Span;
}

function section(title: string, content: Child, tools?: Child): Child {
  return h('section', { 'data-key': title, 'aria-label': title }, el('div.title', el('h2', title), tools), content);
}

export function banner(host = ''): Child {
  return el('header', h('img', { src: '/icon.svg', alt: '' }), el('h1', 'reel'), el('span.quiet', host));
}

export function signInPage(): Child {
  const isStale = location.hash === '#stale-link';
  return h(
    'main',
    { 'data-key': 'sign-in' },
    el(
      'div.card.sign-in',
      el('h2', isStale ? 'That link is no longer valid' : 'Sign in'),
      el(
        'p',
        'Run ',
        el('code', 'reel web'),
        ' on the backup host and open the link that it prints, or paste its token here.',
      ),
      h(
        'form',
        { action: '/login' },
        h('input', {
          name: 'token',
          type: 'password',
          autocomplete: 'current-password',
          required: true,
          'aria-label': 'Token',
          placeholder: 'Token',
        }),
        el('button.primary', 'Sign in'),
      ),
    ),
  );
}

export function troubleNote(trouble: string, view: View | undefined): Child {
  const age = view ? ` This is how things stood at ${clock(view.status.time)}.` : '';
  return h('p.cause.trouble', { role: 'alert' }, `No news: ${trouble}${age} Trying again…`);
}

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

export function consolePage({ status, runs, tapeList, span }: View, turn: (pages: number) => void): Child {
  const { requests, running, queue, jobs, load, time } = status;
  const tasks = [...running, ...queue];
  const jobList =
    jobs.length > 0
      ? el(
          'div.card.jobs',
          jobs.map((job) => jobRow(job, status, runs, span)),
          legend(),
        )
      : el('p.card.quiet', 'Add a ', el('code', '[jobs.NAME]'), ' table to the configuration, and reload the daemon.');
  return el(
    'main',
    requests.map((request) => requestCard(request, Date.parse(time))),
    tasks.length > 0 && section('Running', el('div.stack.tasks', tasks.map(taskCard))),
    h('section.glance', { 'data-key': 'glance', 'aria-label': 'At a glance' }, verdictCard(status), adviceCard(load)),
    h(
      'div.columns',
      { 'data-key': 'columns' },
      el('div.stack', section('Jobs', jobList, jobs.length > 0 && pager(span, turn)), section('Find a file', finder())),
      tapeList.pools.length > 0 && section('Tapes', el('div.stack', poolCards(tapeList))),
    ),
  );
}
