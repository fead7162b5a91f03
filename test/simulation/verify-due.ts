// What the daemon does for `verify_every`. It must find the harm in what it reads, and must blame no copy that has none.
import assert from 'node:assert/strict';
import { verifyDueCopies } from '../../jobs/verify/due/round';
import type { Host } from './host';
import type { Model } from './model';

const operator = { ask: ({ want }) => assert.fail(`a verify that nobody asked for wants ${want}`) };

/** Returns what came of it. */
export function verifyWhatIsDue(host: Host, model: Model, tally): Promise<string> {
  return host.use(async (context, { drive }) => {
    const { config, catalog } = context;
    const harmsOf = (id) => model.harms.filter((harm) => harm.run === catalog.runs.byId(id).uuid);
    const markedBefore = new Set(catalog.damage.all().map(({ runId }) => runId));
    const asJob = (_, work) => work({ ...context, operator });
    const { checked, error } = await verifyDueCopies({ config, catalog, drive, asJob, onChecked() {} });
    assert.equal(error, null);
    for (const { runId, why } of catalog.damage.all()) {
      const isNew = !markedBefore.has(runId) && checked.some(({ run }) => run === runId);
      assert.ok(!isNew || harmsOf(runId).length > 0, `run ${runId} is sound, but was marked: ${why}`);
    }
    for (const { run, result } of checked) {
      const harms = harmsOf(run);
      if (result === 'intact') assert.ok(!harms.some(({ isInPart }) => isInPart), 'verify_every missed a harm');
      if (result === 'damaged') for (const harm of harms) host.noticed.add(harm);
      tally.verifiesUnasked++;
    }
    return `verified unasked: ${checked.map(({ run, result }) => `${run} ${result}`).join(', ')}`;
  });
}
