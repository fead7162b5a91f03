// What happens in the catalog when a tape's contents go: by expiry, by the user's word, or by what a label shows.
import type { Catalog } from '../catalog/catalog';
import { holdsData, type Run } from '../catalog/runs';
import type { TapeFile } from '../catalog/tape-files';
import type { Tape } from '../catalog/tapes';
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

/** Takes a tape out of the catalog with its runs and those that build on them, all of which have expired. */
export function dropExpiredTape(catalog: Catalog, tape: Tape): void {
  for (const { id } of runsThatNeed(catalog, tape)) catalog.runs.remove(id);
  catalog.tapes.remove(tape.id);
}

/** Drops the runs of which no tape has anything. One that others build on stays, since it lists their files. */
export function dropVanishedRuns(catalog: Catalog): void {
  const bases = new Set<string | undefined>();
  const onTape = catalog.tapeFiles.runIds();
  for (const run of catalog.runs.all().reverse()) {
    const hasVanished = holdsData(run) && run.summary && !onTape.has(run.id) && !bases.has(run.uuid);
    if (hasVanished) catalog.runs.remove(run.id);
    else if (!run.knownFailed) bases.add(run.baseUuid);
  }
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
