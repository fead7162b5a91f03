// A long forecast takes seconds, for which the daemon must not stand still.
import { serveThread } from '../../threads/thread';
import { type Assumptions, Forecast, type FutureRun, type Outcome } from './forecast';
import { withScratchCatalog } from './scratch-catalog';

export interface ForecastInput {
  stateDir: string;
  host: string;
  assumptions: Assumptions;
  runs: FutureRun[];
}

serveThread(({ stateDir, host, assumptions, runs }: ForecastInput): Outcome[][] =>
  withScratchCatalog(stateDir, host, (scratch) => {
    // A run or copy that is under way has no size yet, and must not hold its tape for ever.
    for (const { id } of scratch.runs.running()) scratch.runs.fail(id, { knownFailed: true });
    const unfinished = scratch.copies.all().filter(({ state }) => state === 'writing');
    for (const copy of unfinished) scratch.copies.update(copy, { state: 'failed' });
    const forecast = new Forecast(scratch, assumptions);
    return scratch.transaction(() => runs.map((run) => forecast.play(run)));
  }),
);
