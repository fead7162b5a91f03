// Each host copies runs to a library of its own, the shelf, where nothing is harmed and nothing expires. From then on
// those runs may be restorable although their first copy is damaged, lost or recycled.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { Restorability } from '../../catalog/restorable';
import { injectFaults } from '../../device/virtual/faults';
import { copyJob } from '../../jobs/copy/copy';
import { scan } from '../../jobs/scan/scan';
import { restorableRuns } from './check-restores';
import { type Host, JOB } from './host';
import type { Model } from './model';

export async function scanShelf(host: Host) {
  if (!fs.existsSync(host.shelf.folder + '/1')) return;
  const { stopped } = await host.use((context) => scan(context, context.config.drives.get('shelf')));
  assert.deepEqual(stopped, []);
}

function copyRun(host: Host, id: number) {
  return host.use((context) => {
    const { catalog, config } = context;
    const target = { pool: config.pools.get('offsite'), drive: config.drives.get('shelf') };
    return copyJob(context, { job: JOB, run: catalog.runs.byId(id), ...target });
  });
}

/** Copies the host's newest restorable run. Returns what came of it. */
export async function copyNewestRun(host: Host, model: Model, mishap, tally): Promise<string> {
  const run = await host.use((context) => restorableRuns(context).findLast((each) => context.catalog.owns(each)));
  if (!run) return 'nothing to copy';
  if (mishap) {
    injectFaults(host.shelf.folder, { trigger: { on: 'any', ...mishap } });
    if (mishap.effect !== 'kill') await copyRun(host, run.id);
    else host.runProgram('copy', JOB, '--run', String(run.id), '--pool', 'offsite', '--drive', 'shelf');
    injectFaults(host.shelf.folder, undefined);
  }
  let report = await copyRun(host, run.id);
  if (/reel scan/.test(report.error)) {
    await scanShelf(host);
    report = await copyRun(host, run.id);
  }
  host.shelf.look();
  const truth = model.runs.get(run.uuid);
  if (model.harmsOfChain(truth).length === 0) assert.equal(report.error, null);
  await host.use(({ catalog }) => {
    const restorability = new Restorability(catalog);
    for (const link of catalog.runs.chainOf(run)) {
      const isCopied = restorability.isInPool(link, 'offsite');
      if (isCopied) model.copied.add(link.uuid);
      assert.ok(isCopied || report.error !== null, `run ${link.id} was left out of a copy that succeeded`);
    }
  });
  tally.copies += report.runs.length;
  return `copied runs ${report.runs}: ${report.error}`;
}
