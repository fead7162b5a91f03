// The answer to "which tapes will be needed?". `reel plan --json` and /api/plan print it; scripts depend on its fields.
import { ReelError, required } from '../base/errors';
import { formatTime } from '../base/units';
import type { Catalog } from '../catalog/catalog';
import type { Config } from '../config/config';
import { poolsOf } from '../config/job-pools';
import { gatherAssumptions } from '../jobs/plan/assumptions';
import type { FutureRun, Outcome } from '../jobs/plan/forecast';
import type { ForecastInput, ForecastResult } from '../jobs/plan/forecast-thread';
import { runThread } from '../threads/thread';
import type { Errand } from '../volumes/places';
import { upcomingRuns } from './schedule/upcoming';

export interface PlannedRun extends Outcome {
  at: string;
  job: string;
}

export interface PoolOutlook {
  pool: string;
  /** Those that it has, not counting retired ones. */
  tapes: number;
  /** The most that are in use at one time. */
  needed: number;
  /** How many have to be added, beyond the blank tapes in a changer. */
  missing: number;
  /** When a run first finds no tape. */
  runsOut: string | null;
}

export interface PlannedErrand extends Errand {
  action: 'take' | 'bring-back';
  /** From when it can be done. */
  at: string;
  /** When a run needs the tape, if that is why it must come back. */
  neededAt: string | null;
}

export interface PoolRoom {
  pool: string;
  /** What its labelled tapes can take now; null if the size of one is not known. */
  now: number | null;
  /** Before each run of the outlook, up to the one at which it runs out. These count the changer's blank tapes. */
  ahead: { at: string; bytes: number }[];
}

export interface TapePlan {
  time: string;
  days: number;
  runs: PlannedRun[];
  /** `pools` holds up to this time, which may be later than the last of `runs`. */
  outlookUntil: string;
  pools: PoolOutlook[];
  /** The tapes to carry within `days`. */
  errands: PlannedErrand[];
  room: PoolRoom[];
  /** What had to be guessed or left out. */
  notes: string[];
}

export const DEFAULT_DAYS = 7;

const DAY = 86_400_000;
const MOST_DAYS = 3660;
// Each run is judged against all that the catalog then has, so the time grows with the square of these.
const MOST_RUNS = 4000;
const OUTLOOK_RUNS = 400;
// Long enough for a monthly full to come round, and for a year's tapes.
const SHORTEST_OUTLOOK = 62 * DAY;
const LONGEST_OUTLOOK = 400 * DAY;

const iso = (time: number): string => new Date(time).toISOString();

export function parseDays(typed: unknown): number {
  const days = typeof typed === 'string' && /^\d+$/.test(typed) ? Number(typed) : 0;
  if (days >= 1 && days <= MOST_DAYS) return days;
  throw new ReelError('usage', `the number of days must be a whole number from 1 to ${MOST_DAYS}.`);
}

/** A pool's need shows only once its tapes have gone round. */
function outlookLength({ jobs }: Config): number {
  const pools = [...jobs.values()].flatMap((job) => [...poolsOf(job), ...job.copyTo.map(({ pool }) => pool)]);
  const retentions = pools.map(({ retention }) => retention);
  return Math.min(LONGEST_OUTLOOK, SHORTEST_OUTLOOK + 2 * Math.max(0, ...retentions));
}

function runsToPlay(config: Config, now: number, end: number): { runs: FutureRun[]; until: number } {
  const until = Math.max(end, now + outlookLength(config));
  const runs: FutureRun[] = [];
  for (const run of upcomingRuns(config, now)) {
    if (run.at > until) break;
    if (run.at > end && runs.length >= OUTLOOK_RUNS) return { runs, until: run.at };
    if (runs.length === MOST_RUNS) {
      const limit = `a plan has at most ${MOST_RUNS} runs, and the schedules reach that on ${formatTime(run.at)}`;
      throw new ReelError('usage', `${limit}. Ask for fewer days.`);
    }
    runs.push(run);
  }
  return { runs, until };
}

function outlookOf(catalog: Catalog, pool: string, allRuns: PlannedRun[]): PoolOutlook {
  const runs = allRuns.filter((run) => run.pool === pool);
  const additions = runs.flatMap(({ at, tapes }) => tapes.filter(({ use }) => use === 'new').map(() => at));
  return {
    pool,
    tapes: catalog.tapes.all().filter((tape) => tape.pool === pool && !tape.retired).length,
    needed: Math.max(0, ...runs.map(({ tapesInUse }) => tapesInUse)),
    missing: additions.length,
    runsOut: additions[0] ?? null,
  };
}

function roomAhead(pool: string, allRuns: PlannedRun[]): PoolRoom['ahead'] {
  const runs = allRuns.filter((run) => run.pool === pool);
  const firstShort = runs.findIndex(({ tapes }) => tapes.some(({ use }) => use === 'new'));
  const covered = firstShort < 0 ? runs : runs.slice(0, firstShort + 1);
  return covered.flatMap(({ at, roomBefore }) => (roomBefore === null ? [] : [{ at, bytes: roomBefore }]));
}

export async function planTapes(config: Config, catalog: Catalog, now: number, days: number): Promise<TapePlan> {
  const end = now + days * DAY;
  const { runs, until } = runsToPlay(config, now, end);
  const jobs = [...config.jobs.values()];
  const unscheduled = jobs.filter(({ schedule }) => schedule.length === 0);
  const notes = [
    ...unscheduled.map(({ name }) => `Job ${name} is left out, because it has no "schedule".`),
    ...catalog.runs.running().map(({ id, job }) => `Run ${id} of ${job} is left out, because it is still running.`),
  ];
  const assumptions = await gatherAssumptions(config, catalog, (note) => notes.push(note));
  const scheduled = runs.filter(({ job }) => job.schedule.length > 0);
  const { outcomes, errands, room } = await runThread<ForecastInput, never, ForecastResult>({
    module: 'jobs/plan/forecast-thread',
    input: { stateDir: catalog.stateDir, host: catalog.host, assumptions, runs: scheduled, now, end },
  });
  const planned = scheduled.flatMap(({ at, job }, index): PlannedRun[] => {
    const writings = required(outcomes[index], 'the outcome of a planned run');
    return writings.map((outcome) => ({ at: iso(at), job: job.name, ...outcome }));
  });
  const pools = [...config.pools.keys()].filter((pool) => planned.some((run) => run.pool === pool));
  return {
    time: iso(now),
    days,
    runs: planned.filter(({ at }) => Date.parse(at) <= end),
    outlookUntil: iso(until),
    pools: pools.map((pool) => outlookOf(catalog, pool, planned)),
    errands: errands.map(({ at, neededAt, ...errand }) => ({
      ...errand,
      at: iso(at),
      neededAt: neededAt === undefined ? null : iso(neededAt),
    })),
    room: [...room].map(([pool, bytes]) => ({ pool, now: bytes, ahead: roomAhead(pool, planned) })),
    notes,
  };
}
