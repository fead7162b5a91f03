// Goes to the start of a tape file by its block address, and has the drive confirm the place.
import type { Drive, TapeOperation } from '../../device/drive';
import { DriveError } from '../../device/drive-error';
import { isReset } from '../../device/guarded-tape';
import { USE_STANDARD_ADDRESSES } from '../../device/mtio';
import { type Position, readPosition } from '../../device/scsi/position';

// The driver takes an address in 32 bits, with a sign.
const MAX_ADDRESS = 2 ** 31 - 1;

/** False if the drive refuses. The caller then counts its way there, which reports any real fault. */
async function tryTo(drive: Drive, operation: TapeOperation, count: number): Promise<boolean> {
  try {
    await drive.control(operation, count);
    return true;
  } catch (error) {
    if (!(error instanceof DriveError) || isReset(error)) throw error;
    return false;
  }
}

async function seek(drive: Drive, address: number): Promise<boolean> {
  if (await tryTo(drive, 'seek-block', address)) return true;
  // By default st asks for the vendor's own kind of address, which some drives refuse. Only root may change that.
  const isChanged = await tryTo(drive, 'set-driver-options', USE_STANDARD_ADDRESSES);
  if (!isChanged) return false;
  return tryTo(drive, 'seek-block', address);
}

/** With `untried` the tape has not moved; with `lost` the head may be anywhere. */
export async function seekToFile(drive: Drive, { file, address }: Position): Promise<'arrived' | 'untried' | 'lost'> {
  if (address < 1 || address > MAX_ADDRESS || !(await readPosition(drive))) return 'untried';
  // Crossing the filemark before the file proves that the address is its very start, and has st count records again.
  if (!(await seek(drive, address - 1))) return 'lost';
  if (!(await tryTo(drive, 'forward-files', 1))) return 'lost';
  const reached = await readPosition(drive);
  return reached?.address === address && reached.file === file ? 'arrived' : 'lost';
}
