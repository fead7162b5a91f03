import { findDocument } from '../../archive/documents';
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import { NAME_PATTERN } from '../../config/names';
import type { DriveStatus } from '../../device/drive';
import { errorCode } from '../../base/errors';
import { findJson, SCRATCH_MARK, type TapeLabel } from '../format/documents';
import { tapeWithLabel } from '../losing-tapes';
import type { TapeCursor } from './cursor';

/** What the drive and the catalog know of the loaded cartridge, beyond what is written on it. */
export interface CartridgeCondition {
  worm: boolean;
  /** Why it must not be written. */
  condemned?: string;
}

/** What is in a drive. `tape` is absent for a label that the catalog does not know. */
export type LoadedTape = { status: DriveStatus } & Partial<CartridgeCondition> &
  (
    | { kind: 'no-tape' | 'blank' | 'foreign' | 'unreadable' | 'newer' }
    | { kind: 'labelled'; label: TapeLabel; tape: Tape | undefined }
  );

/** Reads the label. A drive left in fixed-block mode is switched to variable, without which records lose their size. */
export async function identify(cursor: TapeCursor, catalog: Catalog): Promise<LoadedTape> {
  const status = await cursor.drive.status();
  if (!status.loaded) return { kind: 'no-tape', status };
  if (status.blockSize !== 0) await cursor.drive.control('set-block-size', 0);
  const start = await cursor.readStart(0, 1);
  if (typeof start === 'string') return { kind: start === 'nothing' ? 'blank' : start, status };
  if (findDocument(start, SCRATCH_MARK)) return { kind: 'blank', status };
  try {
    const label = findJson('label', start);
    if (!label || !NAME_PATTERN.test(label.name) || !NAME_PATTERN.test(label.pool)) return { kind: 'foreign', status };
    return { kind: 'labelled', status, label, tape: tapeWithLabel(catalog, label) };
  } catch (error) {
    if (errorCode(error) !== 'newer-format') throw error;
    return { kind: 'newer', status };
  }
}

export function describeLoadedTape(found: LoadedTape): string {
  switch (found.kind) {
    case 'labelled':
      return found.label.name;
    case 'no-tape':
      return 'no tape';
    case 'blank':
      return 'a blank tape';
    case 'foreign':
      return 'a foreign tape, with data but no reel label';
    case 'unreadable':
      return 'a tape whose first record cannot be read';
    case 'newer':
      return 'a tape labelled by a newer version of reel';
  }
}
