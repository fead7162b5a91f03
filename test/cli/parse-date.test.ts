import { parseDate } from '../../cli/parse-date';

// A Wednesday.
const NOW = new Date(2026, 2, 18, 10, 30);
const endOf = (month, day, year = 2026) => new Date(year, month - 1, day, 23, 59, 59, 999).getTime();
const local = (day, hour, minute, second = 59) => new Date(2026, 2, day, hour, minute, second, 999).getTime();

test.each([
  ['2026-03-01', endOf(3, 1)],
  ['2026/3/1', endOf(3, 1)],
  ['20260301', endOf(3, 1)],
  ['2026-03-01 18:30', local(1, 18, 30)],
  ['2026-03-01T18:30:15', local(1, 18, 30, 15)],
  ['2026-03-01T18:30:15.250Z', Date.UTC(2026, 2, 1, 18, 30, 15, 250)],
  ['2026-03-01 18:30 +02:00', Date.UTC(2026, 2, 1, 16, 30, 59, 999)],
  ['1 March 2026', endOf(3, 1)],
  ['Mar 1st, 2026 6pm', local(1, 18, 0)],
  ['Sun, 1 Mar 2026 12:05 am', local(1, 0, 5)],
  ['24 dec', endOf(12, 24, 2025)],
  ['25/02/2026', endOf(2, 25)],
  ['02/25/2026', endOf(2, 25)],
  ['  Yesterday ', endOf(3, 17)],
  ['yesterday noon', local(17, 12, 0)],
  ['09:00', local(18, 9, 0)],
  ['monday', endOf(3, 16)],
  ['last wednesday', endOf(3, 11)],
  ['3 hours ago', NOW.getTime() - 3 * 3_600_000],
  ['a week ago', NOW.getTime() - 7 * 86_400_000],
  ['last week', NOW.getTime() - 7 * 86_400_000],
  ['2 months ago', new Date(2026, 0, 18, 10, 30).getTime()],
  ['now', NOW.getTime()],
  ['@1700000000', 1_700_000_000_999],
])('%s', (text, expected) => expect(parseDate(text, NOW)).toBe(expected));

test.each([
  ['03/04/2026', /ambiguous.*March.*April/],
  ['03.04.2026', /ambiguous/],
  ['1-2-26', /ambiguous.*year/],
  ['2026-02-30', /does not exist/],
  ['2026-03-01 25:00', /does not exist/],
  ['2026-03-01 10:61', /does not exist/],
  ['soon', /not in a form/],
  ['', /not in a form/],
])('refuses "%s"', (text, why) => expect(() => parseDate(text, NOW)).toThrow(why));
