// Invariants 9 and 11, and retention by the true clock: what a backup may overwrite.
import assert from 'node:assert/strict';
import { tapeStandings } from '../../volumes/retention';
import { restorableRuns } from './check-restores';
import { type Host, RETENTION } from './host';
import type { FileOnTape, Library } from './library';
import type { Model, TrueRun } from './model';
import { isLockedPath } from './source';

const hasLockedFilesOf = (run: TrueRun, other: TrueRun) =>
  [...other.tree].every(([path, what]) => !isLockedPath(path) || run.tree.get(path) === what);

/** `restorable` are the host's own runs that its catalog called so before the backup, oldest first. */
function runsToSpare(model: Model, host: Host, restorable: TrueRun[]): Map<TrueRun, string> {
  const spared = new Map<TrueRun, string>();
  const spare = (run, why) => run && model.chainOf(run).forEach((link) => spared.set(link, why));
  const fulls = restorable.filter(({ isFull }) => isFull);
  // Harm to the first copy of a full leaves it good if it has another.
  const isKnownHarmed = (run) =>
    !model.copied.has(run.uuid) && model.harmsOfChain(run).some((harm) => harm.isInPart && host.noticed.has(harm));
  spare(
    fulls.findLast((run) => !isKnownHarmed(run)),
    'it is the last good full',
  );

  const newest = restorable.at(-1);
  if (newest && model.chainOf(newest).every(({ wasLocked }) => wasLocked)) {
    const last = restorable.findLast(({ wasLocked }) => !wasLocked);
    // The user may have emptied the folder in a later run, which has expired since.
    const lastSeen = [...model.runs.values()].findLast((run) => run.host === host && run.hasFinished && !run.wasLocked);
    const hasFiles = [last, lastSeen].every((run) => [...(run?.tree.keys() ?? [])].some(isLockedPath));
    // The later runs of its chain are needed only if they added to the folder or changed a file in it.
    const first = hasFiles && model.chainOf(last).find((run) => hasLockedFilesOf(run, last));
    spare(first, 'it has the only copy of a folder that has been unreadable since');
  }
  return spared;
}

export function checkOverwrites(model: Model, host: Host, restorable: TrueRun[], replaced: FileOnTape[], now: number) {
  const spared = runsToSpare(model, host, restorable);
  for (const { run: uuid, path } of replaced) {
    const run = model.runs.get(uuid);
    if (!run?.hasFinished && !run?.keptParts?.includes(path)) continue;
    const what = `${host.name} overwrote or would overwrite ${path}, of run ${uuid}`;
    assert.equal(run.host, host, `${what}, which is another host's`);
    assert.ok(now - run.time >= RETENTION, `${what}, before its time`);
    assert.ok(!spared.has(run) || model.copied.has(uuid), `${what}, although ${spared.get(run)}`);
  }
}

/** A library prefers blank tapes, so recycling is rare. What a catalog would recycle is held to the same rules. */
export async function checkExpiredTapes(model: Model, library: Library, host: Host, now: number) {
  const { standings, restorable } = await host.use((context) => ({
    standings: tapeStandings(context.catalog, context.config.pools, Date.now()),
    restorable: restorableRuns(context).map(({ uuid }) => model.runs.get(uuid)),
  }));
  const own = restorable.filter((run) => run?.host === host);
  for (const { tape, runs } of standings.filter(({ state }) => state === 'expired')) {
    // Runs that the catalog has not heard of stop the job when it reads the tape's end.
    const isListed = (file) => file.tapeId === tape.uuid && runs.some(({ uuid }) => uuid === file.run);
    checkOverwrites(model, host, own, [...library.files.values()].filter(isListed), now);
  }
}
