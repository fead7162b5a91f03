// Dates as people type them for tar: a calendar date, a time, a zone, a weekday and relative items, in any order.
import type { Timestamp } from '../../base/time';
import { DAY_WORDS, MONTHS, ORDINALS, type Shift, UNITS, WEEKDAYS, ZONES } from './date-words';

interface Parts {
  year?: number;
  date?: { month: number; day: number };
  time?: { hour: number; minute: number; second: number; nsec: number };
  /** Minutes east of Greenwich. */
  zone?: number;
  weekday?: { day: number; ordinal: number };
  shift?: Shift;
}

type Groups = Record<string, string | undefined>;
/** Returns false when the item is out of range, or repeats an earlier one. */
type Reader = (parts: Parts, groups: Groups) => boolean;

const oneOf = (words: string[]): string => `(?:${words.join('|')})(?![a-z])`;
const spellings = (words: string[]): string[] => words.flatMap((word) => [word, word.slice(0, 3)]);
const indexIn = (words: string[], word = ''): number => words.findIndex((full) => full.startsWith(word.slice(0, 3)));

const MONTH = `(?<name>${oneOf([...spellings(MONTHS), 'sept'])})\\.?`;
const WEEKDAY = `(?<name>${oneOf([...spellings(WEEKDAYS), 'tues', 'wednes', 'thur', 'thurs'])})\\.?`;
const UNIT = `(?<unit>${Object.keys(UNITS).join('|')})s?(?![a-z])`;
const COUNT = `(?<count>[-+]?\\s*\\d+|${oneOf(Object.keys(ORDINALS))})`;
const NOT_A_COUNT = `(?!\\d|\\s*(?:${Object.keys(UNITS).join('|')}))`;
const OFFSET = `(?:\\s*(?<sign>[-+])(?<hours>\\d{1,2}?)(?::?(?<minutes>\\d\\d))?${NOT_A_COUNT})?`;
const MERIDIAN = '\\s*(?<meridian>[ap])\\.?m\\.?(?![a-z])';
const YEAR = `(?<year>\\d+)(?!:|\\s*[ap]\\.?m)${NOT_A_COUNT}`;
const CLOCK = 't?(?<hour>\\d{1,2}):(?<minute>\\d{1,2})(?::(?<second>\\d{1,2})(?:[.,](?<fraction>\\d+))?)?';

const nanoseconds = (fraction = ''): number => Number(fraction.slice(0, 9).padEnd(9, '0'));
const countOf = (text: string): number => ORDINALS[text] ?? Number(text.replace(/\s/g, ''));

/** A year of two digits lies between 1969 and 2068. */
function fullYear(text: string): number {
  const year = Number(text);
  if (text.length !== 2) return year;
  return year + (year < 69 ? 2000 : 1900);
}

/** The patterns admit only the words that are in the tables. */
function lookUp<T>(table: Record<string, T>, word: string): T {
  const value = table[word];
  if (value === undefined) throw new Error(`the date word "${word}" has no meaning`);
  return value;
}

const readDate: Reader = (parts, { year, month, name, day }) => {
  if (parts.date) return false;
  parts.date = { month: name ? indexIn(MONTHS, name) : Number(month) - 1, day: Number(day) };
  if (year) parts.year = fullYear(year);
  return true;
};

const readZone: Reader = (parts, { name = 'utc', sign, hours = '0', minutes = '0', summer }) => {
  if (parts.zone !== undefined || Number(hours) > 24) return false;
  const offset = Number(hours) * 60 + Number(minutes);
  const summerTime = summer ? 60 : 0;
  parts.zone = lookUp(ZONES, name) + summerTime + (sign === '-' ? -offset : offset);
  return true;
};

const readTime: Reader = (parts, groups) => {
  const { meridian, fraction } = groups;
  // Minutes and seconds may be left out.
  const minute = Number(groups.minute ?? 0);
  const second = Number(groups.second ?? 0);
  const hour = Number(groups.hour);
  const isBadHour = meridian ? hour < 1 || hour > 12 : hour > 23;
  if (parts.time || isBadHour || minute > 59 || second > 59) return false;
  let fullHour = meridian ? hour % 12 : hour;
  if (meridian === 'p') fullHour += 12;
  parts.time = { hour: fullHour, minute, second, nsec: nanoseconds(fraction) };
  return groups.sign ? readZone(parts, groups) : true;
};

function addShift(parts: Parts, field: keyof Shift, amount: number): true {
  parts.shift ??= { months: 0, days: 0, seconds: 0 };
  parts.shift[field] += amount;
  return true;
}

const readShift: Reader = (parts, { count = '1', unit = '', direction }) => {
  const { field, size } = lookUp(UNITS, unit);
  return addShift(parts, field, countOf(count) * size * (direction === 'ago' ? -1 : 1));
};

const readWeekday: Reader = (parts, { count = '0', name }) => {
  if (parts.weekday) return false;
  parts.weekday = { day: indexIn(WEEKDAYS, name), ordinal: countOf(count) };
  return true;
};

/** A bare number is a year, a date or a time, by its length and by what came before. */
const readNumber: Reader = (parts, { digits = '' }) => {
  if (parts.date && parts.year === undefined && !parts.shift && (parts.time || digits.length > 2)) {
    parts.year = fullYear(digits);
    return true;
  }
  const head = digits.slice(0, -2);
  const tail = digits.slice(-2);
  if (digits.length > 4) return readDate(parts, { year: head.slice(0, -2), month: head.slice(-2), day: tail });
  return readTime(parts, head ? { hour: head, minute: tail } : { hour: tail });
};

const item = (source: string, read: Reader): { pattern: RegExp; read: Reader } => ({
  pattern: new RegExp(`${source}[\\s,]*`, 'y'),
  read,
});

const ITEMS = [
  item('(?<year>\\d+)-(?<month>\\d+)-(?<day>\\d+)', readDate),
  item('(?<year>\\d{4,})/(?<month>\\d+)/(?<day>\\d+)', readDate),
  item('(?<month>\\d+)/(?<day>\\d+)(?:/(?<year>\\d+))?', readDate),
  item(`(?<day>\\d{1,2})[\\s-]*${MONTH}(?:[\\s-]*${YEAR})?`, readDate),
  item(`${MONTH}[\\s-]*(?<day>\\d{1,2})(?!\\d)(?:(?:-|,\\s*)${YEAR})?`, readDate),
  item(`${CLOCK}(?:${MERIDIAN})?${OFFSET}`, readTime),
  item(`(?<hour>\\d{1,2})${MERIDIAN}`, readTime),
  item(`(?:${COUNT}\\s*)?${UNIT}(?:\\s*(?<direction>ago|hence))?`, readShift),
  item(`(?<word>${oneOf(Object.keys(DAY_WORDS))})`, (parts, { word = '' }) =>
    addShift(parts, 'days', lookUp(DAY_WORDS, word)),
  ),
  item(`(?:${COUNT}\\s*)?${WEEKDAY}`, readWeekday),
  item(`(?<name>${oneOf(Object.keys(ZONES))})(?<summer>\\s+dst)?${OFFSET}`, readZone),
  item('t?(?<digits>\\d+)', readNumber),
];

function readParts(text: string): Parts | undefined {
  const parts: Parts = {};
  for (let at = 0; at < text.length;) {
    const start = at;
    for (const { pattern, read } of ITEMS) {
      pattern.lastIndex = at;
      const match = pattern.exec(text);
      if (!match) continue;
      if (read(parts, match.groups ?? {})) at = pattern.lastIndex;
      break;
    }
    if (at === start) return undefined;
  }
  return parts;
}

/** How far a zone's clocks are ahead of UTC at an instant, in milliseconds. */
type OffsetAt = (instant: number) => number;

function offsetIn(timeZone: string): OffsetAt {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  return (instant) => {
    const [, sign = '+', hours = 0, minutes = 0] = /GMT([-+])(\d+):(\d+)/.exec(format.format(instant)) ?? [];
    return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}

function resolve(parts: Parts, now: Timestamp, localOffset: OffsetAt): Timestamp | undefined {
  const { date, weekday, shift, zone } = parts;
  const wall = new Date(now.sec * 1000 + localOffset(now.sec * 1000));
  if (date) {
    wall.setUTCFullYear(parts.year ?? wall.getUTCFullYear(), date.month, date.day);
    if (wall.getUTCMonth() !== date.month || wall.getUTCDate() !== date.day) return undefined;
  }
  const keepsClock = shift && !date && !weekday;
  const time = parts.time ?? (keepsClock ? undefined : { hour: 0, minute: 0, second: 0, nsec: 0 });
  if (time) wall.setUTCHours(time.hour, time.minute, time.second);
  if (weekday && !date) {
    const ahead = (weekday.day - wall.getUTCDay() + 7) % 7;
    // "Next Friday" is the coming one, unless today is a Friday.
    const weeks = weekday.ordinal > 0 && ahead > 0 ? weekday.ordinal - 1 : weekday.ordinal;
    wall.setUTCDate(wall.getUTCDate() + ahead + 7 * weeks);
  }
  if (shift) wall.setUTCMonth(wall.getUTCMonth() + shift.months, wall.getUTCDate() + shift.days);
  const clock = wall.getTime();
  if (Number.isNaN(clock)) return undefined;
  // Purely relative dates keep the present offset, so that "yesterday" is 24 hours ago even across a clock change.
  const offset = time ? localOffset(clock - localOffset(clock)) : localOffset(now.sec * 1000);
  const zoneOffset = zone === undefined ? offset : zone * 60_000;
  // A date with no relative part is shifted by nothing.
  const sec = (clock - zoneOffset) / 1000 + (shift?.seconds ?? 0);
  return Number.isSafeInteger(sec) ? { sec, nsec: time?.nsec ?? now.nsec } : undefined;
}

/** `undefined` when the text is not a date. */
export function parseDate(text: string, now: Timestamp): Timestamp | undefined {
  const [, minus, whole, fraction] = /^\s*@\s*(-?)(\d{1,15})(?:[.,](\d+))?\s*$/.exec(text) ?? [];
  if (whole !== undefined) {
    const time = { sec: Number(whole), nsec: nanoseconds(fraction) };
    if (!minus) return time;
    return time.nsec === 0 ? { sec: 0 - time.sec, nsec: 0 } : { sec: -time.sec - 1, nsec: 1e9 - time.nsec };
  }
  const [, timeZone, rest = ''] = /^\s*(?:TZ="([^"]*)")?(.*)$/s.exec(text) ?? [];
  const withoutComments = rest.replace(/\([^()]*\)/g, ' ');
  const parts = readParts(withoutComments.trim().toLowerCase());
  try {
    const local: OffsetAt = (instant) => -Math.round(new Date(instant).getTimezoneOffset() * 60) * 1000;
    if (!parts) return undefined;
    const zoneName = timeZone === 'UTC0' ? 'UTC' : timeZone;
    return resolve(parts, now, zoneName ? offsetIn(zoneName) : local);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    // An unknown zone, or a date out of range. The caller says that it was not understood.
    return undefined;
  }
}
