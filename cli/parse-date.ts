// Dates as people type them after --at. Whatever is left unsaid is taken as late as it can be, so that
// "2026-03-01" includes the runs of that day.
import { parseDuration } from '../base/units';
import { ReelError } from '../base/errors';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const CLOCK =
  /(?:^|[\s,]+|(?<=\d)t)(?:at\s+)?(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?=\s*[ap]m))\s*([ap]m)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$/;

interface Day {
  year: number;
  month: number;
  day: number;
}

const refusal = (text: string, why: string): ReelError =>
  new ReelError('bad-date', `the date "${text}" ${why}. Write it as 2026-03-01, or 2026-03-01 18:30.`);

const indexIn = (names: string[], word = ''): number =>
  word.length < 3 ? -1 : names.findIndex((name) => name.toLowerCase().startsWith(word));

function daysBefore(now: Date, days: number): Day {
  const date = new Date(now.getFullYear(), now.getMonth(), now.getDate() - days);
  return { year: date.getFullYear(), month: date.getMonth() + 1, day: date.getDate() };
}

function numericDay(text: string, words: string): Day | undefined {
  const iso = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/.exec(words) ?? /^(\d{4})(\d\d)(\d\d)$/.exec(words);
  if (iso) return { year: Number(iso[1]), month: Number(iso[2]), day: Number(iso[3]) };
  const [, first, , second, year = ''] = /^(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{2}|\d{4})$/.exec(words) ?? [];
  if (!first) return undefined;
  if (year.length === 2) throw refusal(text, 'is ambiguous: its first or its last number could be the year');
  const a = Number(first);
  const b = Number(second);
  if (a <= 12 && b <= 12 && a !== b)
    throw refusal(text, `is ambiguous: it could be in ${MONTHS[a - 1]} or in ${MONTHS[b - 1]}`);
  return { year: Number(year), month: Math.min(a, b), day: Math.max(a, b) };
}

function namedMonthDay(words: string, now: Date): Day | undefined {
  const tokens = words
    .replace(/(?<=\d)(st|nd|rd|th)\b/, '')
    .split(/[\s,.-]+/)
    .filter(Boolean);
  const dated = indexIn(WEEKDAYS, tokens[0]) >= 0 ? tokens.slice(1) : tokens;
  const month = Math.max(...dated.map((token) => indexIn(MONTHS, token))) + 1;
  const day = Number(dated.find((token) => /^\d\d?$/.test(token)));
  const year = dated.find((token) => /^\d{4}$/.test(token));
  if (!(month > 0 && day > 0) || dated.length !== (year ? 3 : 2)) return undefined;
  const isAhead = new Date(now.getFullYear(), month - 1, day) > now;
  return { year: year ? Number(year) : now.getFullYear() - Number(isAhead), month, day };
}

function parseDay(text: string, words: string, now: Date): Day | undefined {
  if (words === '' || words === 'today') return daysBefore(now, 0);
  if (words === 'yesterday') return daysBefore(now, 1);
  const weekday = indexIn(WEEKDAYS, words.replace(/^last /, ''));
  if (weekday >= 0) {
    const daysAgo = (now.getDay() - weekday + 7) % 7;
    // On a Monday, "monday" is today and "last monday" is a week ago.
    return daysBefore(now, daysAgo === 0 && words.startsWith('last') ? 7 : daysAgo);
  }
  return numericDay(text, words) ?? namedMonthDay(words, now);
}

/** "3 days" for "3 days ago", and "1 week" for "last week" or "a week ago". */
function spanAgo(words: string): string | undefined {
  if (/^last (week|month|year)$/.test(words)) return words.replace('last', '1');
  const [, span] = /^(.+) ago$/.exec(words) ?? [];
  return span?.replace(/^an? /, '1 ');
}

function timeAgo(words: string, now: Date): number | undefined {
  const span = spanAgo(words);
  if (span === undefined) return undefined;
  const [, count, unit] = /^(\d{1,3}) ?(month|year)s?$/.exec(span) ?? [];
  if (count) {
    const months = unit === 'year' ? Number(count) * 12 : Number(count);
    return new Date(now).setMonth(now.getMonth() - months);
  }
  const length = parseDuration(span);
  return length !== undefined && Number.isFinite(length) ? now.getTime() - length : undefined;
}

function offsetMinutes(zone: string): number {
  const [, sign, hours = '0', minutes = '0'] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

/** Returns milliseconds since 1970. With no zone given, the time is local. */
export function parseDate(text: string, now: Date): number {
  const words = text
    .trim()
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/\bnoon$/, '12:00');
  if (words === 'now') return now.getTime();
  if (/^@\d{1,11}$/.test(words)) return Number(words.slice(1)) * 1000 + 999;
  const ago = timeAgo(words, now);
  if (ago !== undefined) return ago;

  const clock = CLOCK.exec(words);
  const date = words === '' ? undefined : parseDay(text, words.slice(0, clock?.index), now);
  if (!date) throw refusal(text, 'is not in a form that reel knows');
  const [, hour = '23', minute = clock ? '0' : '59', second = '59', fraction = '999', half, zone] = clock ?? [];
  const afternoon = half === 'pm' ? 12 : 0;
  const hours = half ? (Number(hour) % 12) + afternoon : Number(hour);
  const fields = [
    date.year,
    date.month - 1,
    date.day,
    hours,
    Number(minute),
    Number(second),
    Number(fraction.padEnd(3, '9').slice(0, 3)),
  ] as const;
  const check = new Date(Date.UTC(...fields));
  const isReal =
    check.getUTCMonth() === date.month - 1 &&
    check.getUTCDate() === date.day &&
    check.getUTCMinutes() === Number(minute);
  if (!isReal || (half && Number(hour) > 12)) throw refusal(text, 'does not exist');
  return zone ? check.getTime() - offsetMinutes(zone) * 60_000 : new Date(...fields).getTime();
}
