import fc from 'fast-check';
import type { JobConfig } from '../../config/config';
import { reminderPause } from '../../operator/request-dispatcher';
import { nextDue } from '../../daemon/schedule/due';
import { nextRun, overdueAt } from '../../daemon/schedule/plan';
import { Scheduler } from '../../daemon/schedule/scheduler';

const HOUR = 3_600_000;
const at = Date.parse;

function dues(cron: string, timezone: string, from: string, count: number): string[] {
  let time = at(from);
  return Array.from({ length: count }, () =>
    new Date((time = nextDue({ cron, timezone }, time))).toISOString().slice(5, 16),
  );
}

describe('across a change of the clocks', () => {
  test('a skipped time runs once, as if the clocks had not changed', () => {
    expect(dues('30 2 * * *', 'Europe/Berlin', '2027-03-27T00:00Z', 3)).toEqual([
      '03-27T01:30',
      '03-28T01:30',
      '03-29T00:30',
    ]);
    expect(dues('30 2 * * *', 'Europe/Berlin', '2027-03-28T01:10Z', 1)).toEqual(['03-28T01:30']);
  });

  test('a repeated time runs once, whenever the question is asked', () => {
    expect(dues('30 1 * * *', 'America/New_York', '2027-11-06T00:00Z', 3)).toEqual([
      '11-06T05:30',
      '11-07T05:30',
      '11-08T06:30',
    ]);
    expect(dues('30 1 * * *', 'America/New_York', '2027-11-07T06:10Z', 1)).toEqual(['11-08T06:30']);
  });

  test('an hourly job runs every real hour', () => {
    expect(dues('15 * * * *', 'Europe/Berlin', '2027-10-30T23:00Z', 4)).toEqual([
      '10-30T23:15',
      '10-31T00:15',
      '10-31T01:15',
      '10-31T02:15',
    ]);
    expect(dues('15 * * * *', 'Europe/Berlin', '2027-03-28T00:00Z', 3)).toEqual([
      '03-28T00:15',
      '03-28T01:15',
      '03-28T02:15',
    ]);
  });

  test('a daily job runs once on each day of a year, at its time on all days but one', () => {
    const zones = [
      'Europe/London',
      'America/Santiago',
      'America/Havana',
      'Australia/Lord_Howe',
      'Asia/Kathmandu',
      'Pacific/Chatham',
    ];
    const property = fc.property(
      fc.constantFrom(...zones),
      fc.nat(3),
      fc.constantFrom(0, 15, 50),
      (timeZone, hour, minute) => {
        const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'short' });
        let time = at('2027-01-01T00:00Z');
        const faces = Array.from({ length: 365 }, () =>
          format.format((time = nextDue({ cron: `${minute} ${hour} * * *`, timezone: timeZone }, time))),
        );
        const days = faces.map((face) => at(face.slice(0, 10)) / (24 * HOUR));
        expect(days).toEqual(days.map((_, index) => days[0] + index));
        expect(
          faces.filter((face) => !face.endsWith(`0${hour}:${String(minute).padStart(2, '0')}`)).length,
        ).toBeLessThan(2);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 25 });
  });
});

describe('the scheduler', () => {
  const job = {
    name: 'home',
    schedule: [
      { level: 'incremental', cron: '0 1 * * *', timezone: 'UTC' },
      { level: 'full', cron: '0 1 * * Sunday', timezone: 'UTC' },
    ],
  } as JobConfig;

  function startedAt(time: string) {
    const scheduler = new Scheduler(new Map());
    scheduler.setJobs(new Map([['home', job]]), at(time));
    return (now: string, state = 'idle') => {
      scheduler.advance(at(now));
      return scheduler.take(() => state === 'busy').map(({ level }) => level);
    };
  }

  test('runs the full when it falls due with an incremental', () => {
    const look = startedAt('2027-01-02T00:00Z');
    const times = ['02T00:59', '02T01:00', '02T01:00', '03T01:00'];
    expect(times.map((time) => look(`2027-01-${time}Z`))).toEqual([[], ['incremental'], [], ['full']]);
    expect(nextRun(job, at('2027-01-02T02:00Z'))).toEqual({ at: at('2027-01-03T01:00Z'), level: 'full' });
  });

  test('makes up a month away with one run, at the fullest level that was missed', () => {
    const look = startedAt('2027-01-02T00:00Z');
    expect([look('2027-02-03T12:00Z'), look('2027-02-03T12:01Z')]).toEqual([['full'], []]);
  });

  test('holds one run for a job that is still busy', () => {
    const look = startedAt('2027-01-02T12:00Z');
    expect([look('2027-01-03T01:00Z', 'busy'), look('2027-01-04T01:00Z', 'busy')]).toEqual([[], []]);
    expect([look('2027-01-04T02:00Z'), look('2027-01-04T03:00Z')]).toEqual([['full'], []]);
  });

  test('does not run twice when the clock steps back, nor stall after a clock that was years ahead', () => {
    const look = startedAt('2027-01-02T00:00Z');
    expect(['01:00', '00:30', '01:00'].map((time) => look(`2027-01-02T${time}Z`))).toEqual([['incremental'], [], []]);
    const wrong = startedAt('2037-01-01T00:00Z');
    expect([wrong('2027-01-02T00:00Z'), wrong('2027-01-02T01:00Z')]).toEqual([[], ['incremental']]);
  });

  test('a job is overdue a day after the first run that it lacks, or as configured', () => {
    const success = at('2027-01-02T01:30Z');
    expect(overdueAt(job, success)).toBe(at('2027-01-04T01:00Z'));
    expect(overdueAt({ ...job, overdue: 2 * HOUR }, success)).toBe(at('2027-01-02T03:30Z'));
    expect(overdueAt({ ...job, schedule: [] }, success)).toBe(Infinity);
  });
});

test('the pauses between reminders double, up to a day', () => {
  expect([0, 1, 2, 3, 40].map((sent) => reminderPause(4 * HOUR, sent) / HOUR)).toEqual([4, 8, 16, 24, 24]);
});
