// When a schedule falls due. Cron matches clock-face times; this file turns them into instants. A time that a
// change of the clocks skips comes as if the clocks had not changed, and one that it repeats comes only once.
import type { ScheduleEntry } from '../../config/config';
import { compileCron } from '../../config/cron';

const DAY = 86_400_000;

type Offset = (instant: number) => number;

// Each formatter holds tens of kilobytes outside the heap, and there are only a few hundred zones.
const formats = new Map<string, Intl.DateTimeFormat>();

function offsetIn(timeZone: string | undefined): Offset {
  if (timeZone === undefined) return (instant) => -new Date(instant).getTimezoneOffset() * 60_000;
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  return (instant) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(instant)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}

/** A job that runs every hour means real hours, and so runs in both of a repeated pair. */
function isHourly(cron: string): boolean {
  return /^@hourly$/i.test(cron) || /^(\*|\*\/1|0-23)$/.test(cron.split(/\s+/).at(-4) ?? '');
}

/** The first instant later than `after`; Infinity if there is none. */
export function nextDue({ cron, timezone }: Omit<ScheduleEntry, 'level'>, after: number): number {
  const match = compileCron(cron);
  const offset = offsetIn(timezone);
  const instantsOf = (face: number): number[] => {
    const early = face - offset(face - DAY);
    const late = face - offset(face + DAY);
    const real = [early, late].filter((instant) => instant + offset(instant) === face);
    if (real.length === 0) return [early];
    return isHourly(cron) ? real : real.slice(0, 1);
  };
  const firstFrom = (start: number): number => {
    for (let face = match(start); face !== undefined; face = match(face)) {
      const instant = instantsOf(face).find((candidate) => candidate > after);
      if (instant !== undefined) return instant;
    }
    return Infinity;
  };
  // Near a change, the next run may belong to the clock as it was or as it will be.
  const offsets = new Set([offset(after - DAY), offset(after + DAY)]);
  return Math.min(...[...offsets].map((shift) => firstFrom(after + shift)));
}
