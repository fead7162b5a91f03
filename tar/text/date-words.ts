// The vocabulary of dates.

export const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
export const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');

/** "second" is missing because it is a unit. */
export const ORDINALS: Record<string, number> = {
  last: -1,
  this: 0,
  next: 1,
  first: 1,
  third: 3,
  fourth: 4,
  fifth: 5,
  sixth: 6,
  seventh: 7,
  eighth: 8,
  ninth: 9,
  tenth: 10,
  eleventh: 11,
  twelfth: 12,
};

export interface Shift {
  months: number;
  days: number;
  seconds: number;
}

export const UNITS: Record<string, { field: keyof Shift; size: number }> = {
  year: { field: 'months', size: 12 },
  month: { field: 'months', size: 1 },
  fortnight: { field: 'days', size: 14 },
  week: { field: 'days', size: 7 },
  day: { field: 'days', size: 1 },
  hour: { field: 'seconds', size: 3600 },
  minute: { field: 'seconds', size: 60 },
  min: { field: 'seconds', size: 60 },
  second: { field: 'seconds', size: 1 },
  sec: { field: 'seconds', size: 1 },
};

export const DAY_WORDS: Record<string, number> = { yesterday: -1, today: 0, now: 0, tomorrow: 1 };

const ZONES_BY_HOUR: Record<string, string> = {
  '-10': 'hst hast',
  '-9': 'akst hadt',
  '-8': 'pst akdt',
  '-7': 'mst pdt',
  '-6': 'cst mdt',
  '-5': 'est cdt',
  '-4': 'ast edt clt',
  '-3.5': 'nst',
  '-3': 'adt art brt clst',
  '-2.5': 'ndt',
  '-2': 'brst',
  '0': 'utc ut gmt z wet',
  '1': 'cet met mez bst west wat',
  '2': 'cest mest mesz eet cat sast',
  '3': 'eest msk eat',
  '4': 'msd',
  '5.5': 'ist',
  '8': 'sgt hkt awst',
  '9': 'jst kst',
  '9.5': 'acst',
  '10': 'aest gst',
  '10.5': 'acdt',
  '11': 'aedt',
  '12': 'nzst',
  '13': 'nzdt',
};

/** Minutes east of Greenwich. */
export const ZONES: Record<string, number> = Object.fromEntries(
  Object.entries(ZONES_BY_HOUR).flatMap(([hours, names]) => names.split(' ').map((name) => [name, Number(hours) * 60])),
);
