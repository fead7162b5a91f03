import type { Catalog } from '../../catalog/catalog';
import type { CopyKey } from '../../catalog/copies';
import type { Encoding } from '../../catalog/tape-files';
import type { PoolConfig } from '../../config/config';

/** How the pool's new parts are written. Gives nothing for plain tar. */
export function encodingOf({ encryptTo, zstdLevel }: PoolConfig): Encoding | undefined {
  if (!encryptTo && zstdLevel === undefined) return undefined;
  return { compression: zstdLevel === undefined ? undefined : 'zstd', recipients: encryptTo };
}

/** That of its parts, which are all written alike. */
export function encodingOfCopy(catalog: Catalog, { runId, copy }: CopyKey): Encoding | undefined {
  return catalog.tapeFiles.ofRun(runId, 'part', copy).find(({ encoding }) => encoding)?.encoding;
}

/** The same programs and keys undo both. */
export function isSameEncoding(a: Encoding | undefined, b: Encoding | undefined): boolean {
  const recipientsOf = (encoding: Encoding | undefined): string | undefined => encoding?.recipients?.toSorted().join();
  return a?.compression === b?.compression && recipientsOf(a) === recipientsOf(b);
}

/** The programs that undo it, such as "age and zstd". */
export function programsFor({ recipients, compression }: Encoding): string {
  return [recipients && 'age', compression].filter(Boolean).join(' and ');
}
