// What it takes to have Linux's st driver do just what is asked, whether it is here or behind an rmt server.
import { errorCode } from '../base/errors';
import type { TapeOperation } from './drive';
import { systemCodeOf } from './drive-error';

type Operate = (operation: TapeOperation, count: number) => Promise<void>;

/** SCSI carries a spacing count in 24 bits, with a sign, and st drops the rest without a word. */
export const MAX_SPACING = 2 ** 23 - 1;

const SPACING: TapeOperation[] = ['forward-files', 'back-files', 'forward-records', 'back-records'];

export const isSpacing = (operation: TapeOperation): boolean => SPACING.includes(operation);

/** Carries out an operation; a long move, in as many steps as it takes. */
export async function operateInSteps(operate: Operate, operation: TapeOperation, count: number): Promise<void> {
  let left = count;
  while (isSpacing(operation) && left > MAX_SPACING) {
    await operate(operation, MAX_SPACING);
    left -= MAX_SPACING;
  }
  await operate(operation, left);
}

/**
 * When st writes behind, the early warning of the last write comes as ENOSPC from whatever call is next. That
 * record is on the tape, and the call was not carried out, so it is made again. The next write meets the warning anew.
 */
export async function pastLateWarning<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    if (systemCodeOf(error) !== 'ENOSPC') throw error;
    return call();
  }
}

/** Whether a tape's failure to close has lost nothing. */
export function isHarmlessOnClosing(error: unknown, use: 'written' | 'untouched'): boolean {
  const code = systemCodeOf(error);
  // A late early warning; st has written the filemark all the same.
  if (code === 'ENOSPC') return true;
  // /dev/st0 rewinds on closing, which fails when the drive is empty or not yet ready.
  return use === 'untouched' && (errorCode(error) === 'no-tape' || errorCode(error) === 'medium-error');
}
