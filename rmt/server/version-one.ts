// The requests that star added to rmt, in terms of Linux's.
import { decodeStatus, LINUX_OPERATIONS } from '../../device/mtio';
import { EXTENDED_OPERATIONS, PORTABLE_OPERATIONS } from '../protocol';
import { Refusal } from './arguments';
import { type Medium, OTHER_OPERATIONS } from './medium';

const noSuchOperation = (): Refusal => new Refusal('EINVAL', 'Invalid operation code');

export function linuxCodeOf(portable: number): number {
  const operation = PORTABLE_OPERATIONS[portable];
  if (!operation) throw noSuchOperation();
  return LINUX_OPERATIONS[operation];
}

export async function operateExtended(
  tape: Pick<Medium, 'operate' | 'status'>,
  code: number,
  count: number,
): Promise<void> {
  const operation = EXTENDED_OPERATIONS[code];
  switch (operation) {
    case undefined:
      throw noSuchOperation();
    case 'cache':
    case 'no-cache':
      return tape.operate(OTHER_OPERATIONS['set-buffering'], operation === 'cache' ? 1 : 0);
    case 'file-start':
      // The first file has no filemark before it to find.
      if (decodeStatus(await tape.status()).file === count) return tape.operate(LINUX_OPERATIONS.rewind, 1);
      return tape.operate(OTHER_OPERATIONS['back-to-mark'], count + 1);
    default:
      return tape.operate(LINUX_OPERATIONS[operation], count);
  }
}

const FIELD_OFFSETS: Record<string, number> = { T: 0, R: 8, D: 16, E: 32, F: 40, B: 44 };

export function statusField(status: Buffer, letter: string): number {
  const offset = FIELD_OFFSETS[letter];
  if (offset !== undefined) return status.readInt32LE(offset);
  // Flags and a preferred blocking factor exist only on Solaris.
  if (letter === 'f' || letter === 'b') return 0;
  throw new Refusal('EINVAL', 'Invalid status field');
}
