// What happens in the catalog when a tape's contents go: by expiry, by the user's word, or by what a label shows.
import { runsResumedBy } from '../catalog/broken-runs';
import type { Catalog } from '../catalog/catalog';
import { holdsData, type Run } from '../catalog/runs';
import type { TapeFile } from '../catalog/tape-files';
import type { Tape } from '../catalog/tapes';
import { copyHoldsData, type CopyKey, keyOfCopy } from '../catalog/copies';
import type { TapeLabel } from './format/documents';

/** The runs that have files on a tape and those that build on them, oldest first. */
export function runsThatNeed(catalog: Catalog, tape: Tape): Run[] {
  const onTape = new Set(catalog.tapeFiles.onTape(tape.id).map(({ runId }) => runId));
  const needing = new Map<string, Run>();
  for (const run of catalog.runs.all().filter(holdsData)) {
    const baseNeedsIt = run.baseUuid !== undefined && needing.has(run.baseUuid);
    if (onTape.has(run.id) || baseNeedsIt) needing.set(run.uuid, run);
  }
  return [...needing.values()];
}

/** Marks the copies that had these files. Their other parts, and the runs that build on them, stay as they are. */
export function loseFiles(catalog: Catalog, tape: Tape, files: readonly TapeFile[], why: string): void {
  const written = files.filter(({ length }) => length > 0);
  catalog.damage.add(
    written.map(({ runId, copy, kind }) => ({ runId, copy, kind: `${kind}-gone`, why, tapeUuid: tape.uuid })),
  );
  for (const file of files) catalog.tapeFiles.remove(file);
}

/** Takes a tape out of the catalog although its runs may be needed. `fate` completes "tape NAME ...". */
export function loseTape(catalog: Catalog, tape: Tape, fate: string): void {
  loseFiles(catalog, tape, catalog.tapeFiles.onTape(tape.id), `tape ${tape.name} ${fate}`);
  catalog.tapes.remove(tape.id);
}

function dropExpiredCopy(catalog: Catalog, run: Run, key: CopyKey, pool: string): void {
  catalog.copies.remove(key);
  catalog.runs.update(run.id, { expiredIn: [...new Set([...(run.expiredIn ?? []), pool])] });
}

/**
 * Takes a tape out of the catalog with its copies, all of which have expired. A run goes with its last copy, and
 * so do the runs that build on it.
 */
export function dropExpiredTape(catalog: Catalog, tape: Tape): void {
  const onTape = new Set(catalog.tapeFiles.onTape(tape.id).map(keyOfCopy));
  const dropped = new Set<string | undefined>();
  for (const run of runsThatNeed(catalog, tape)) {
    const copies = catalog.copies.ofRun(run.id).filter((copy) => copyHoldsData(run, copy));
    const expired = copies.filter((copy) => onTape.has(keyOfCopy(copy)));
    const isLast = expired.length > 0 && expired.length === copies.length;
    if (isLast || dropped.has(run.baseUuid)) {
      catalog.runs.remove(run.id);
      dropped.add(run.uuid);
    } else {
      for (const copy of expired) dropExpiredCopy(catalog, run, copy, copy.pool);
    }
  }
  catalog.tapes.remove(tape.id);
}

/**
 * Drops the runs of which no tape has anything. One that others build on stays, since it lists their files. So does
 * one that another keeps for a file it could not read, since retention goes back from there to the next best copy.
 * The tapes of a run include those of the broken runs that it resumed.
 */
export function dropVanishedRuns(catalog: Catalog): void {
  const referred = new Set<string | undefined>();
  const onTape = catalog.tapeFiles.runIds();
  const isOnTape = (run: Run): boolean =>
    onTape.has(run.id) || runsResumedBy(catalog, run).some(({ id }) => onTape.has(id));
  for (const run of catalog.runs.all().reverse()) {
    const hasVanished = holdsData(run) && run.summary && !referred.has(run.uuid) && !isOnTape(run);
    if (hasVanished) catalog.runs.remove(run.id);
    if (hasVanished || run.knownFailed) continue;
    referred.add(run.baseUuid);
    for (const uuid of run.keeps ?? []) referred.add(uuid);
  }
  catalog.copies.removeOldFailures();
  catalog.runs.removeOldFailures();
  catalog.db.pragma('incremental_vacuum');
}

/**
 * Enters a tape of which only the label is known, and which is neither written nor recycled until it is scanned.
 * If the catalog has the cartridge under another label, what that label held is gone.
 */
export function enterUnscannedTape(catalog: Catalog, label: TapeLabel): Tape {
  return catalog.transaction(() => {
    const { id: uuid, cartridge, generation, name, pool, blockSize, labelledAt } = label;
    const known = catalog.tapes.byLabel(uuid);
    if (known) return known;
    const former = catalog.tapes.byCartridge(cartridge);
    if (former) loseTape(catalog, former, 'has been recycled');
    const { uses = 0, errors = 0, retired = false, drive, slot, barcode } = former ?? {};
    const identity = { uuid, cartridge, generation, name, pool, blockSize, labelledAt };
    const history = { uses, errors, retired, drive, slot, barcode };
    return catalog.tapes.add({ ...identity, ...history, files: 1, full: true, unscanned: true });
  });
}

/** The catalog's tape for a label that was just read. The label has the last word (invariant 10). */
export function tapeWithLabel(catalog: Catalog, label: TapeLabel): Tape | undefined {
  const known = catalog.tapes.byLabel(label.id);
  if (known || !catalog.tapes.byCartridge(label.cartridge)) return known;
  return enterUnscannedTape(catalog, label);
}
