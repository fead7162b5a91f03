// A long forecast takes seconds, for which the daemon must not stand still.
import type { Catalog } from '../../catalog/catalog';
import { serveThread } from '../../threads/thread';
import { tapeStandings } from '../../volumes/retention';
import { type DatedErrand, ErrandList } from './errands';
import { type Assumptions, Forecast, type FutureRun, type Outcome } from './forecast';
import { roomOnTapes } from './room';
import { withScratchCatalog } from './scratch-catalog';

export interface ForecastInput {
  stateDir: string;
  host: string;
  assumptions: Assumptions;
  runs: FutureRun[];
  now: number;
  /** Errands are listed up to this time. */
  end: number;
}

export interface ForecastResult {
  /** For each of the runs. */
  outcomes: Outcome[][];
  errands: DatedErrand[];
  /** By pool: what its tapes can take now. */
  room: Map<string, number | null>;
}

function playAll(scratch: Catalog, { assumptions, runs, now, end }: ForecastInput): ForecastResult {
  const { pools } = assumptions;
  const standings = tapeStandings(scratch, pools, now);
  const room = new Map([...pools.keys()].map((pool) => [pool, roomOnTapes(standings, pool, undefined)]));
  const forecast = new Forecast(scratch, assumptions);
  const errands = new ErrandList(scratch, pools, now);
  const play = (run: FutureRun): Outcome[] => {
    const outcomes = forecast.play(run);
    for (const outcome of outcomes) errands.noteRun(run.at, outcome);
    if (run.at <= end) errands.look(run.at);
    return outcomes;
  };
  errands.look(now);
  const listed = runs.filter(({ at }) => at <= end).map(play);
  errands.look(end);
  const later = runs.filter(({ at }) => at > end).map(play);
  return { outcomes: [...listed, ...later], errands: errands.until(end), room };
}

serveThread((input: ForecastInput): ForecastResult =>
  withScratchCatalog(input.stateDir, input.host, (scratch) => {
    // A run or copy that is under way has no size yet, and must not hold its tape for ever.
    for (const { id } of scratch.runs.running()) scratch.runs.fail(id, { knownFailed: true });
    const unfinished = scratch.copies.all().filter(({ state }) => state === 'writing');
    for (const copy of unfinished) scratch.copies.update(copy, { state: 'failed' });
    return scratch.transaction(() => playAll(scratch, input));
  }),
);
