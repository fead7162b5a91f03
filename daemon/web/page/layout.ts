// What every tab has around it. Tape requests and running jobs are on each, so that nobody has to go looking for them.
import { type Child, el, h } from './dom.js';
import { drivesSection } from './drives.js';
import { choreCards } from './chores.js';
import { overviewTab } from './overview.js';
import { section } from './parts.js';
import { planTab } from './plan.js';
import { readinessCard } from './readiness.js';
import { requestCard } from './requests.js';
import { restoreTab } from './restore.js';
import { currentRoute, linkTo, type Tab, TABS } from './route.js';
import { poolCards } from './tapes.js';
import { taskCard } from './tasks.js';
import { trendsTab } from './trends.js';
import type { View } from './view.js';
import { clock, sentence } from './words.js';

const TAPES_SHOWN = 24;

function navigation(): Child {
  const link = (tab: Tab): Child =>
    h('a', { href: linkTo(tab), 'aria-current': tab === currentRoute().tab && 'page' }, sentence(tab));
  return h('nav', { 'aria-label': 'Console' }, TABS.map(link));
}

/** With no host, nobody is signed in. */
export function banner(host?: string): Child {
  const signedIn = host !== undefined && [navigation(), el('span.quiet', host)];
  return el('header', h('img', { src: '/icon.svg', alt: '' }), el('h1', 'reel'), signedIn);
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

function tapesTab(view: View): Child {
  const chores = choreCards(view.status);
  return [
    drivesSection(view),
    chores.length > 0 && section('To do', el('div.cards', chores)),
    section('Pools', el('div.stack.pools', poolCards(view.tapeList, TAPES_SHOWN))),
  ];
}

export function consolePage(view: View, turn: (pages: number) => void): Child {
  const { requests, running, queue, time } = view.status;
  const { tab } = currentRoute();
  const tasks = [...running, ...queue];
  const contents: Record<Tab, () => Child> = {
    overview: () => overviewTab(view, turn),
    restore: () => restoreTab(view),
    tapes: () => tapesTab(view),
    plan: () => planTab(view),
    trends: () => trendsTab(view),
  };
  return el(
    'main',
    requests.map((request) => requestCard(request, Date.parse(time))),
    tab === 'overview' && readinessCard(view),
    tasks.length > 0 && section('Running', el('div.stack.tasks', tasks.map(taskCard))),
    h('div.tab', { 'data-key': tab }, contents[tab]()),
  );
}
