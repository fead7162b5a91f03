// Checks that a backup has the level, the pool and the first tape that `reel plan` gave it just before.
import assert from 'node:assert/strict';
import { waitingRuns } from '../../catalog/broken-runs';
import { gatherAssumptions } from '../../jobs/plan/assumptions';
import { Forecast } from '../../jobs/plan/forecast';
import type { Host } from './host';
import type { Library } from './library';

/** A plan goes by the catalog, which the other host, an accident or an old copy of it may have put out of date. */
function knowsItsTapes(catalog, library: Library) {
  const allFiles = [...library.files.values()];
  return catalog.tapes.all().every(({ uuid, slot, files }) => {
    const onTape = allFiles.filter((file) => file.tapeId === uuid && file.slot === slot);
    return onTape.length > 0 && onTape.length === files && !onTape.some(({ isDamaged }) => isDamaged);
  });
}

function planRun(host: Host, library: Library, level: string) {
  return host.useCopy(async ({ config, catalog }, job) => {
    // A plan takes it that runs succeed and that disks are mounted.
    const isUsual = waitingRuns(catalog, job.name).length === 0 && host.source.disk !== 'unmounted';
    if (!isUsual || !knowsItsTapes(catalog, library)) return undefined;
    const names = catalog.tapes.all().map(({ name }) => name);
    const jobs = new Map([[job.name, { ...job, schedule: [{ level }] }]]);
    const assumptions = await gatherAssumptions({ ...config, jobs }, catalog, () => {});
    const [outcome] = new Forecast(catalog, assumptions).play({ job, level, at: Date.now() });
    return { ...outcome, names };
  });
}

/** Call before a backup, and call what it returns with that backup's report. */
export async function watchPlan(host: Host, library: Library, level: string, tally) {
  const planned = await planRun(host, library, level);
  return (report) => {
    if (!planned || report.status === 'failed') return;
    // A blank tape's name also depends on the labels of the other host's tapes, which are read on the way to it.
    const summarise = ({ level, pool }, [{ label }]) => [level, pool, planned.names.includes(label) ? label : 'blank'];
    assert.deepEqual(summarise(report, report.parts), summarise(planned, planned.tapes), 'the plan was not followed');
    tally.plansFollowed++;
  };
}
