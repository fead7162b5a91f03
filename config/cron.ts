import { statSync } from 'node:fs';
import { errorMessage } from '../base/errors';

/** Gives the first match after a time. Both are clock-face times, counted as if the clock showed UTC. */
export type CronMatcher = (after: number) => number | undefined;

const NICKNAME_OR_FIELDS = /^(@\w+|[^\s:]+(\s+[^\s:]+){4,5})$/;
const LONG_NAMES = /\b[a-z]{3,6}(day|uary|ber)\b|\b(march|april|june|july|august)\b/gi;

export function compileCron(pattern: string): CronMatcher {
  // Loaded here, so that a configuration with no schedule does not pay for it.
  const { Cron } = module.require('croner') as typeof import('croner');
  const short = pattern.trim().replace(LONG_NAMES, (name) => name.slice(0, 3));
  const cron = new Cron(short, { utcOffset: 0 });
  return (after) => cron.nextRun(new Date(after))?.getTime();
}

export function cronFault(pattern: string): string | undefined {
  const shape = 'it takes minute, hour, day, month and weekday, such as "30 1 * * 1-5"';
  if (!NICKNAME_OR_FIELDS.test(pattern.trim())) return shape;
  try {
    return compileCron(pattern)(Date.now()) === undefined ? 'that date never comes' : undefined;
  } catch (error) {
    return errorMessage(error)
      .replace(/^CronPattern: /, '')
      .replace(/\.$/, '');
  }
}

export function isTimeZone(name: string): boolean {
  // Asking Intl takes tens of milliseconds.
  const isCity = /^(Africa|America|Asia|Australia|Europe|Pacific)\/\w{1,30}$/.test(name);
  if (isCity && statSync(`/usr/share/zoneinfo/${name}`, { throwIfNoEntry: false })?.isFile()) return true;
  try {
    return Boolean(new Intl.DateTimeFormat('en', { timeZone: name }));
  } catch {
    // Intl throws for a zone that it does not know.
    return false;
  }
}
