import type { Catalog } from '../../catalog/catalog';
import type { LoadedTape } from './identify';

/**
 * A cartridge that was erased behind reel's back has no label to say what it was, but it still has its barcode.
 * Its runs are only marked, and not dropped, because a barcode can be moved to another cartridge.
 */
export function noteBarcode(catalog: Catalog, barcode: string | undefined, found: LoadedTape): void {
  if (barcode === undefined || (found.kind !== 'blank' && found.kind !== 'labelled')) return;
  const expected = catalog.tapes.all().find((tape) => tape.barcode === barcode);
  if (!expected || (found.kind === 'labelled' && found.label.cartridge === expected.cartridge)) return;
  const now = found.kind === 'labelled' ? `labelled ${found.label.name}` : 'blank';
  const why = `tape ${expected.name} had the barcode ${barcode}, and that cartridge is now ${now}`;
  catalog.damage.markTape(expected.id, 'unavailable', why);
}
