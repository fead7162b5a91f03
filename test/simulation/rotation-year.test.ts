import { contentsOf } from '../support/tree';
import { setClockOffset } from './clock';
import { RotationYear } from './rotation-year';

const FIRST_MONDAY = Date.parse('2030-01-07T00:00Z');
const WEEKDAYS = ['monday', 'tuesday', 'wednesday', 'thursday'];
const FRIDAY = 4;
const TIME_LIMIT = 1_800_000;

const labelsIn = (year: RotationYear, pool: string) =>
  new Set(year.runs.filter((run) => run.pool === pool).flatMap(({ parts }) => parts.map(({ label }) => label)));

afterEach(() => setClockOffset(0));

test(
  'the office runs for a year on nine tapes, through holidays and wrong tapes',
  async () => {
    const year = new RotationYear(0, { changer: 'none', slots: 9 }, FIRST_MONDAY);
    for (const name of WEEKDAYS) await year.label(name, 'daily');
    for (const number of [1, 2, 3, 4, 5]) await year.label(`friday-${number}`, 'weekly');
    const [holidays, wrongTapeDays] = [
      [87, 88, 147],
      [30, 210],
    ];

    for (let day = 0; day < 365; day++) {
      const weekday = day % 7;
      const isAttended = weekday <= FRIDAY && !holidays.includes(day);
      year.setClock(day, 17);
      if (isAttended && weekday === 0) await year.carryTapes();
      if (isAttended && (weekday === FRIDAY || day === 0)) {
        const [advice] = (await year.status()).load;
        expect(advice.pool).toBe('weekly');
        await year.loadByHand(advice.label);
      } else if (isAttended) await year.loadByHand(WEEKDAYS[weekday + Number(wrongTapeDays.includes(day))]);

      const run = await year.evening(day);
      if (run?.status === 'ok') expect((await year.library.inventory()).loaded).toBe(undefined);
      if (day % 91 === 80) await year.expectRestores(run.run, contentsOf(year.site.source));
      await year.library.unload();
    }

    const failedDays = year.runs.filter(({ status }) => status !== 'ok').map(({ day }) => day);
    expect(failedDays).toEqual([...holidays, ...wrongTapeDays].sort((a, b) => a - b));
    expect(year.runs).toHaveLength(261);
    expect([labelsIn(year, 'daily').size, labelsIn(year, 'weekly').size]).toEqual([4, 5]);
  },
  TIME_LIMIT,
);

test(
  'the library runs for a year on the tapes that the manual counts, with monthly tapes in the vault',
  async () => {
    const stock = { daily: 4, weekly: 5, monthly: 7, yearly: 1 };
    const slots = 17;
    const year = new RotationYear(1, { slots, mail_slots: 1 }, FIRST_MONDAY);
    for (const [pool, count] of Object.entries(stock)) {
      for (let number = 1; number <= count; number++) await year.label(`${pool}-${number}`, pool);
    }
    const carried = { take: 0, bringBack: 0 };

    for (let day = 0; day < 365; day++) {
      year.setClock(day, 9);
      if (day % 7 === 0) {
        const { take, bringBack } = await year.carryTapes(slots + 1);
        carried.take += take.length;
        carried.bringBack += bringBack.length;
      }
      const run = await year.evening(day);
      expect([day, run.error]).toEqual([day, null]);
      // A Sunday, when even a monthly tape is still there.
      if (day % 91 === 27) await year.expectRestores(run.run, contentsOf(year.site.source));
    }

    const runsIn = (pool) => year.runs.filter((run) => run.pool === pool).length;
    expect(Object.keys(stock).map(runsIn)).toEqual([312, 41, 11, 1]);
    // The tapes of February to June have expired by the last Monday.
    expect(carried).toEqual({ take: 12, bringBack: 5 });
  },
  TIME_LIMIT,
);
