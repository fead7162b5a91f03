// A dumpdir lists a directory's entries in an incremental archive, so that extraction can replay
// renames and deletions. Each entry is a code letter, a name and a NUL; one more NUL ends the list.
import { type ByteString, putBytes } from '../../base/bytes';
import { damagedArchive } from './errors';
import { MAX_DUMPDIR_ENTRIES } from './member';

/** Y: stored in this archive. N: exists, not stored. D: directory. R, T: rename from, to. X: where to make a temporary. */
export type DumpdirCode = 'Y' | 'N' | 'D' | 'R' | 'T' | 'X';

export interface DumpdirEntry {
  readonly code: DumpdirCode;
  readonly name: ByteString;
}

export function encodeDumpdir(entries: readonly DumpdirEntry[]): ByteString {
  // Not by concatenation, which for a large directory takes several times the text's own memory.
  const bytes = Buffer.allocUnsafe(entries.reduce((length, { name }) => length + name.length + 2, 1));
  let at = 0;
  for (const { code, name } of entries) {
    bytes[at] = code.charCodeAt(0);
    putBytes(bytes, at + 1, name);
    at += name.length + 2;
    bytes[at - 1] = 0;
  }
  bytes[at] = 0;
  return bytes.toString('latin1');
}

export function parseDumpdir(text: ByteString): DumpdirEntry[] {
  const entries: DumpdirEntry[] = [];
  let count = 0;
  for (const entry of text.split('\0', MAX_DUMPDIR_ENTRIES + 1)) {
    if (entry === '') break;
    count++;
    if (count > MAX_DUMPDIR_ENTRIES)
      throw damagedArchive(`Directory listing has more than ${MAX_DUMPDIR_ENTRIES} entries`);
    if (/^[YNDRTX]/.test(entry)) entries.push({ code: entry[0] as DumpdirCode, name: entry.slice(1) });
  }
  return entries;
}
