// Times, levels and results, as the page says them. Times are the browser's local ones.
import type { RunReport } from '../../../jobs/run-report.js';
import { el } from './dom.js';

const DAY = 86_400_000;

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export function startOfDay(time: number | string, daysLater = 0): Date {
  const day = new Date(time);
  return new Date(day.getFullYear(), day.getMonth(), day.getDate() + daysLater);
}

// Making a format costs far more than using one, and a folder has a hundred times to show.
const FORMATS = {
  clock: new Intl.DateTimeFormat(undefined, { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' }),
  day: new Intl.DateTimeFormat(undefined, { day: 'numeric', month: 'short' }),
  dayAndYear: new Intl.DateTimeFormat(undefined, { day: 'numeric', month: 'short', year: 'numeric' }),
};

export const clock = (time: string): string => FORMATS.clock.format(new Date(time));

export function date(time: number | string): string {
  const isThisYear = new Date(time).getFullYear() === new Date().getFullYear();
  return FORMATS[isThisYear ? 'day' : 'dayAndYear'].format(new Date(time));
}

export function when(time: string): string {
  const days = Math.round((startOfDay(time).getTime() - startOfDay(Date.now()).getTime()) / DAY);
  const nearDay = ['yesterday', 'today', 'tomorrow'][days + 1];
  return `${nearDay ?? date(time)} ${clock(time)}`;
}

export const weekday = (time: number | string): string =>
  new Date(time).toLocaleDateString(undefined, { weekday: 'long' });

export const listed = (items: string[]): string => new Intl.ListFormat('en').format(items);

export function roughly(milliseconds: number): string {
  const minutes = Math.round(milliseconds / 60_000);
  if (minutes < 1) return 'under a minute';
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Each has a sign and a word, so that colour is never alone. */
export const RESULTS = {
  failed: { sign: '✕', word: 'Failed' },
  warnings: { sign: '!', word: 'Warnings' },
  running: { sign: '▸', word: 'Running' },
  ok: { sign: '✓', word: 'OK' },
};

export function resultBadge(status: RunReport['status'], word = RESULTS[status].word): HTMLElement {
  return el(`span.badge.${status}`, `${RESULTS[status].sign} ${word}`);
}
