import { randomUUID } from 'node:crypto';
import type { Catalog } from '../../catalog/catalog';
import type { Encoding } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import type { Drive } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { encodeLabel, SMALL_RECORD, type TapeLabel } from '../format/documents';
import { dropExpiredTape, dropVanishedRuns, loseTape } from '../losing-tapes';
import type { Mounted } from '../tape/drive-session';
import { awaitLock, lockPath } from '../tape/locks';

export function labelOf({ uuid, cartridge, generation, name, pool, blockSize, labelledAt }: Tape): TapeLabel {
  return { id: uuid, cartridge, generation, name, pool, blockSize, labelledAt };
}

/** `seen` are names on tapes that the catalog does not know, such as another host's. */
export function nextTapeName(catalog: Catalog, pool: string, seen: Iterable<string>): string {
  // A pool's name may be as long as a tape's.
  const stem = `${pool.slice(0, 56)}-`;
  const labelled = catalog.tapes.all().filter(({ files, formerUuid }) => files > 0 || formerUuid !== undefined);
  const numbers = [...labelled.map(({ name }) => name), ...seen]
    .filter((name) => name.startsWith(stem))
    .map((name) => (/^\d{1,7}$/.test(name.slice(stem.length)) ? Number(name.slice(stem.length)) : 0));
  return stem + String(Math.max(0, ...numbers) + 1).padStart(4, '0');
}

export function endedWithNoWarning(drive: Drive): ReelError {
  return new ReelError(
    'tape-ended',
    `the tape in ${drive.name} ended with no warning. Retire it, and check the drive with "reel drive NAME test".`,
  );
}

/** Writes a one-record file. Past the early warning every other write is refused unwritten, so it gets two tries. */
export async function writeSmallFile(drive: Drive, record: Buffer): Promise<void> {
  let written = await drive.write(record, SMALL_RECORD);
  if (written === 0) written = await drive.write(record, SMALL_RECORD);
  if (written === 0) throw endedWithNoWarning(drive);
  await drive.control('write-filemarks');
}

export interface LabelFields {
  name: () => string;
  pool: string;
  /** The pool's, for the instructions in the label. */
  encoding?: Encoding;
  blockSize: number;
  oldRuns: 'expired' | 'erased';
}

/**
 * Starts the mounted tape afresh; the caller has made sure that it may be overwritten. The catalog lets go
 * of the old content first and counts the label last, so a crash in between leaves a tape that is simply
 * labelled again.
 */
async function writeLabelAlone(catalog: Catalog, { cursor, found }: Mounted, fields: LabelFields): Promise<Tape> {
  const tape = catalog.transaction(() => {
    const old = found.kind === 'labelled' ? found.tape : undefined;
    const name = fields.name();
    if (old && fields.oldRuns === 'expired') dropExpiredTape(catalog, old);
    if (old && fields.oldRuns === 'erased') loseTape(catalog, old, 'was erased');
    if (old) dropVanishedRuns(catalog);
    // An entry whose label never reached a tape.
    for (const { id, files } of catalog.tapes.byName(name)) if (files === 0) catalog.tapes.remove(id);
    const { uses = 0, errors = 0, capacity, drive, slot, barcode } = old ?? {};
    const formerUuid = found.kind === 'labelled' ? found.label.id : undefined;
    const cartridge = found.kind === 'labelled' ? found.label.cartridge : randomUUID();
    const identity = {
      uuid: randomUUID(),
      formerUuid,
      cartridge,
      generation: found.kind === 'labelled' ? (found.label.generation ?? 1) + 1 : 1,
      name,
      pool: fields.pool,
      blockSize: fields.blockSize,
    };
    return catalog.tapes.add({ ...identity, labelledAt: Date.now(), uses, errors, capacity, drive, slot, barcode });
  });
  await cursor.goTo(0);
  await writeSmallFile(cursor.drive, encodeLabel(labelOf(tape), fields.encoding));
  cursor.assume(1);
  const written = { files: 1, bytes: SMALL_RECORD, formerUuid: undefined };
  catalog.tapes.update(tape.id, written);
  return { ...tape, ...written };
}

/** One drive at a time: a label that is still on its way to the tape looks like one that a crash cut short. */
export async function writeLabel(
  catalog: Catalog,
  mounted: Mounted,
  fields: LabelFields,
  signal: AbortSignal,
): Promise<Tape> {
  const lock = await awaitLock(lockPath(catalog.stateDir, 'labelling'), signal);
  try {
    return await writeLabelAlone(catalog, mounted, fields);
  } finally {
    lock.release();
  }
}
