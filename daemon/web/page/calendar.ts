// A job's runs, a cell for each day.
import { counted } from '../../../base/units.js';
import { levelName } from '../../../config/level.js';
import type { RunEntry } from '../api.js';
import { type Child, el, h } from './dom.js';
import { openRun } from './run-dialog.js';
import { date, RESULTS, startOfDay } from './words.js';

export interface Span {
  first: Date;
  days: number;
}

const WORST_FIRST = Object.keys(RESULTS);
const mark = (level: string): string => level.charAt(0).toUpperCase();

/** It ended well, and has since expired or been lost. */
const isGone = ({ status, restorable }: RunEntry): boolean => !restorable && (status === 'ok' || status === 'warnings');

/** A day is shown by its worst run; among equals, by one that is gone, then by a full, and then by the latest. */
function runToShow(runs: RunEntry[]): RunEntry | undefined {
  const rank = (run: RunEntry): number =>
    4 * WORST_FIRST.indexOf(run.status) + 2 * Number(!isGone(run)) + Number(run.level !== 'full');
  return runs.toReversed().sort((a, b) => rank(a) - rank(b))[0];
}

/** The strip is one tab stop; the arrow keys move within it. */
function onkeydown(event: Event): void {
  const cells = [...(event.currentTarget as HTMLElement).querySelectorAll('button')];
  const at = cells.indexOf(event.target as HTMLButtonElement);
  const moves: Record<string, number> = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: cells.length - 1 };
  const target = moves[(event as KeyboardEvent).key];
  const next = target === undefined ? undefined : cells[target];
  if (!next) return;
  event.preventDefault();
  next.focus();
}

function cell(day: Date, runs: RunEntry[], tabindex: number): Child {
  const shown = runToShow(runs);
  if (!shown) return h('span.cell', { title: `${date(day.getTime())}: no run` });
  const { status, level, run } = shown;
  const more = runs.length > 1 ? `, one of ${counted(runs.length, 'run')}` : '';
  const gone = isGone(shown) ? ', no longer restorable' : '';
  const label = `${date(day.getTime())}: ${levelName(level)}, ${RESULTS[status].word}${gone}${more}`;
  let selector = isGone(shown) ? 'button.cell.plain.gone' : `button.cell.${status}`;
  if (level === 'full' && !isGone(shown)) selector += '.full';
  if (runs.length > 1) selector += '.several';
  return h(
    selector,
    { title: label, 'aria-label': label, tabindex, onclick: () => openRun(run, runs) },
    mark(level),
    status !== 'ok' && el('span.sign', RESULTS[status].sign),
  );
}

export function calendarStrip(job: string, runs: RunEntry[], { first, days }: Span): Child {
  const dayOf = ({ started }: RunEntry): number => startOfDay(started).getTime();
  const own = runs.filter((run) => run.job === job);
  const columns = Array.from({ length: days }, (_, index) => startOfDay(first.getTime(), index)).map((day) => ({
    day,
    runs: own.filter((run) => dayOf(run) === day.getTime()),
  }));
  const last = columns.findLast((column) => column.runs.length > 0);
  const today = startOfDay(Date.now()).getTime();
  return h(
    'div.strip',
    { role: 'toolbar', 'aria-label': `Runs of ${job}, by day`, onkeydown },
    columns.map((column) =>
      el(
        `div.day${column.day.getTime() === today ? '.today' : ''}`,
        cell(column.day, column.runs, column === last ? 0 : -1),
        h('span.number', { 'aria-hidden': 'true' }, String(column.day.getDate())),
      ),
    ),
  );
}

export function legend(): Child {
  const key = (kind: string, letter: string, meaning: string, sign?: string): Child =>
    el('span.key', h(`span.cell.${kind}`, { 'aria-hidden': 'true' }, letter, sign && el('span.sign', sign)), meaning);
  return el(
    'p.legend',
    key('ok.full', 'F', 'full'),
    key('ok', 'D', 'differential'),
    key('ok', 'I', 'incremental'),
    key('plain.gone', 'I', 'no longer restorable'),
    key('warnings', '', 'warnings', RESULTS.warnings.sign),
    key('failed', '', 'failed', RESULTS.failed.sign),
  );
}
