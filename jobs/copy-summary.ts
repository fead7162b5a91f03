import type { Catalog } from '../catalog/catalog';
import { type Copy, type CopyState, stateOfCopy, uuidOfCopy } from '../catalog/copies';
import type { Restorability } from '../catalog/restorable';
import type { Run } from '../catalog/runs';
import { encodingOfCopy } from '../volumes/codec/encoding';

/** One of a run's copies, as `--json` shows it. Scripts depend on these fields. */
export interface CopySummary {
  /** The backup writes number 1. The others may be numbered differently after a scan. */
  copy: number;
  /** What its labels call it. */
  id: string;
  pool: string;
  state: CopyState;
  /** What is known to be wrong with this copy. */
  damage: string | null;
  /** When a verify last read it to its end. */
  lastVerified: string | null;
  /** The age recipients that it is encrypted to; absent if it is not. */
  encryptedTo?: string[];
  /** Absent if it is not compressed. */
  compression?: 'zstd';
  parts: { label: string; file: number }[];
}

function describeEncoding(catalog: Catalog, copy: Copy): Pick<CopySummary, 'encryptedTo' | 'compression'> {
  const encoding = encodingOfCopy(catalog, copy);
  return encoding ? { encryptedTo: encoding.recipients, compression: encoding.compression } : {};
}

/** Leaves out the copies that failed. */
export function summariseCopies(catalog: Catalog, run: Run, restorability: Restorability): CopySummary[] {
  const conditions = restorability.copiesOf(run);
  const copies = catalog.copies.ofRun(run.id).filter((copy) => stateOfCopy(run, copy) !== 'failed');
  return copies.map((copy) => ({
    copy: copy.copy,
    id: uuidOfCopy(run, copy),
    pool: copy.pool,
    state: stateOfCopy(run, copy),
    damage: conditions.find((condition) => condition.copy.copy === copy.copy)?.reason ?? null,
    lastVerified: copy.verifiedAt === undefined ? null : new Date(copy.verifiedAt).toISOString(),
    ...describeEncoding(catalog, copy),
    // Another process may forget a tape between the two queries, which must not fail a report.
    parts: catalog.tapeFiles
      .ofRun(run.id, 'part', copy.copy)
      .map(({ tapeId, file }) => ({ label: catalog.tapes.byId(tapeId)?.name ?? '', file })),
  }));
}
