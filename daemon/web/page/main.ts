// The web console's page. This module polls the API, and after each answer has layout.ts build the whole page anew from
// it. dom.ts then changes only the nodes that differ. The other modules each build one part of the page. What only one
// tab or dialog needs is fetched when it is first drawn (remote.ts), and route.ts keeps the tab in the address.
import type { Status } from '../../status.js';
import type { RunEntry, TapeList } from '../api.js';
import type { Readiness } from '../readiness.js';
import type { Span } from './calendar.js';
import { ask, SignedOut } from './client.js';
import { byId, redraw, render, renderKeepingFocus } from './dom.js';
import { verdictOf } from './jobs.js';
import { banner, consolePage, signInPage, troubleNote } from './layout.js';
import type { View } from './view.js';
import { startOfDay } from './words.js';

const POLL_MS = { busy: 1000, idle: 2000, hidden: 15_000 };
// Tapes are also labelled, held and retired with no run to show for it.
const HISTORY_MS = 15_000;

const wide = matchMedia('(min-width: 700px)');
let view: View | undefined;
let trouble: Error | undefined;
let pagesBack = 0;
let history = { key: '', at: 0 };
let timer: number | undefined;
let polls = 0;

function currentSpan(): Span {
  const days = wide.matches ? 21 : 10;
  return { days, first: startOfDay(Date.now(), 1 - days * (pagesBack + 1)) };
}

async function fetchView(): Promise<View> {
  const status = await ask<Status>('/status');
  const span = currentSpan();
  const key = JSON.stringify([span, status.load, status.jobs, status.running.map(({ run, tape }) => [run, tape])]);
  if (view && key === history.key && Date.now() - history.at < HISTORY_MS) return { ...view, status };
  const [from, to] = [span.first, startOfDay(span.first.getTime(), span.days)].map((day) => day.toISOString());
  const [runs, tapeList, readiness] = await Promise.all([
    ask<RunEntry[]>(`/runs?from=${from}&to=${to}`),
    ask<TapeList>('/tapes'),
    ask<Readiness[]>('/restorable'),
  ]);
  history = { key, at: Date.now() };
  const lastRuns = status.jobs.map(({ last }) => [last?.run, last?.restorable]);
  const tapes = tapeList.tapes.map(({ id, state, place, hold }) => [id, state, place, hold]);
  return { status, runs, tapeList, readiness, span, revision: JSON.stringify([lastRuns, tapes]) };
}

function pollInterval(): number {
  if (document.hidden) return POLL_MS.hidden;
  return view?.status.running.length ? POLL_MS.busy : POLL_MS.idle;
}

async function poll(): Promise<void> {
  polls++;
  const own = polls;
  clearTimeout(timer);
  const began = performance.now();
  const result = await fetchView().catch((error: Error) => error);
  if (own !== polls) {
    // A later poll has begun. This answer is dropped, so its history must not count as fetched.
    history.key = '';
    return;
  }
  trouble = result instanceof Error ? result : undefined;
  if (!(result instanceof Error)) view = result;
  // A large catalog is slow to answer, and an open page must not keep the daemon busy.
  const rest = Math.min(5 * (performance.now() - began), POLL_MS.hidden);
  timer = window.setTimeout(() => void poll(), Math.max(pollInterval(), rest));
  redraw();
}

function turn(pages: number): void {
  pagesBack = Math.max(0, pagesBack + pages);
  void poll();
}

function titleOf({ requests, jobs, host }: Status): string {
  const title = `reel on ${host}`;
  if (requests.length > 0) return `Tape needed · ${title}`;
  return verdictOf(jobs).tone === 'failed' ? `Needs attention · ${title}` : title;
}

document.addEventListener('redraw', () => {
  if (trouble instanceof SignedOut) return render(byId('page'), [banner(), signInPage()]);
  renderKeepingFocus(byId('page'), [
    banner(view?.status.host),
    trouble && troubleNote(trouble.message, view),
    view && consolePage(view, turn),
  ]);
  if (view) document.title = titleOf(view.status);
});
document.addEventListener('acted', () => {
  history.key = '';
  void poll();
});
document.addEventListener('visibilitychange', () => void poll());
wide.addEventListener('change', () => void poll());
void poll();
