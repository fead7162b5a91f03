import { firstDocument } from '../../archive/documents';
import { BLOCK } from '../../archive/format/member';
import {
  copyUuidIn,
  documentName,
  findJson,
  type IndexHead,
  type IndexLabel,
  type RunFacts,
  type Seal,
  SMALL_RECORD,
} from '../format/documents';
import { parseIndexLabel, startsEncryptedIndex } from '../format/index-label';
import { PART_NAME_LENGTH, type PartName, parsePartName } from '../format/part-label';
import type { TapeCursor } from './cursor';

export type TapeFileContent =
  | { kind: 'nothing' }
  | { kind: 'empty' }
  | { kind: 'unknown' }
  | { kind: 'part'; name: PartName }
  | { kind: 'seal'; seal: Seal }
  /** An encrypted index shows only its label. */
  | { kind: 'index'; head: IndexHead | IndexLabel };

// An index's head lists the run's parts and first warnings.
const MAX_INDEX_HEAD = 16 * 2 ** 20;

// An encrypted index's label, for the most recipients that a pool can have.
const MAX_INDEX_LABEL = 4096;

async function examineEncryptedIndex(cursor: TapeCursor, file: number, start: Buffer): Promise<TapeFileContent> {
  let head = parseIndexLabel(start);
  if (!head) {
    const more = await cursor.readStart(file, MAX_INDEX_LABEL);
    head = typeof more === 'string' ? undefined : parseIndexLabel(more);
  }
  return head ? { kind: 'index', head } : { kind: 'unknown' };
}

/** Tells what a tape file is from its first records. */
export async function examineFile(cursor: TapeCursor, file: number): Promise<TapeFileContent> {
  let start = await cursor.readStart(file, PART_NAME_LENGTH);
  if (typeof start === 'string') return { kind: start === 'nothing' ? start : 'unknown' };
  if (start.length === 0) return { kind: 'empty' };
  const name = parsePartName(start);
  if (name) return { kind: 'part', name };
  if (startsEncryptedIndex(start)) return examineEncryptedIndex(cursor, file, start);
  const seal = start.length === SMALL_RECORD ? findJson('seal', start) : undefined;
  if (seal) return { kind: 'seal', seal };

  const first = firstDocument(start);
  if (typeof first === 'string' || first.name !== documentName('index')) return { kind: 'unknown' };
  const length = BLOCK + first.size;
  if (length > start.length && length <= MAX_INDEX_HEAD) start = await cursor.readStart(file, length);
  const head = typeof start === 'string' ? undefined : findJson('index', start);
  return head ? { kind: 'index', head } : { kind: 'unknown' };
}

export function runOf(content: TapeFileContent): Pick<RunFacts, 'uuid' | 'id' | 'job' | 'host'> | undefined {
  if (content.kind === 'seal') return content.seal.run;
  if (content.kind === 'index') return content.head.run;
  if (content.kind !== 'part') return undefined;
  const { runUuid: uuid, runId: id, job, host } = content.name;
  return { uuid, id, job, host };
}

/** The uuid of the copy that the file belongs to. */
export function copyUuidOf(content: TapeFileContent): string | undefined {
  if (content.kind === 'seal') return copyUuidIn(content.seal);
  if (content.kind === 'index') return copyUuidIn(content.head);
  return content.kind === 'part' ? content.name.copyUuid : undefined;
}
