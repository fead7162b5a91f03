// What the daemon does for `verify_every`. It must find the harm in what it reads, and must blame no copy that has none.
import assert from 'node:assert/strict';
import { verifyDueCopies } from '../../jobs/verify/due/round';
import type { Host } from './host';
import type { Library } from './library';
import type { Model } from './model';

const operator = { ask: ({ want }) => assert.fail(`a verify that nobody asked for wants ${want}`) };

/** The model charges a damaged label to no run, but a verify rightly marks each run that it reads on that tape. */
function isBehindDamagedLabel(library: Library, uuid: string): boolean {
  const files = [...library.files.values()];
  const slots = files.filter(({ kind, isDamaged }) => kind === 'label' && isDamaged).map(({ slot }) => slot);
  return files.some(({ run, slot }) => run === uuid && slots.includes(slot));
}

/** Returns what came of it. */
export function verifyWhatIsDue(host: Host, model: Model, library: Library, tally): Promise<string> {
  return host.use(async (context, { drive }) => {
    const { config, catalog } = context;
    const harmsOf = (id) => model.harms.filter((harm) => harm.run === catalog.runs.byId(id).uuid);
    const markedBefore = new Set(catalog.damage.all().map(({ runId }) => runId));
    const asJob = (_, work) => work({ ...context, operator });
    const { checked, error } = await verifyDueCopies({ config, catalog, drive, asJob, onChecked() {} });
    assert.equal(error, null);
    for (const { runId, why } of catalog.damage.all()) {
      const isNew = !markedBefore.has(runId) && checked.some(({ run }) => run === runId);
      const isHarmed = harmsOf(runId).length > 0 || isBehindDamagedLabel(library, catalog.runs.byId(runId).uuid);
      assert.ok(!isNew || isHarmed, `run ${runId} is sound, but was marked: ${why}`);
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
