import { askDevice, OPCODE, type ScsiTarget } from './command';
import { plainText } from './pages';

export interface DriveIdentity {
  vendor?: string;
  product?: string;
  firmware?: string;
  serial?: string;
}

const ANSWER_LENGTH = 96;
const SERIAL_PAGE = 0x80;

function inquire(drive: ScsiTarget, page?: number): Promise<Buffer | undefined> {
  const selection = page === undefined ? [0, 0] : [1, page];
  const bytes = Buffer.from([OPCODE.inquiry, ...selection, 0, ANSWER_LENGTH, 0]);
  return askDevice(drive, { bytes, answerLength: ANSWER_LENGTH });
}

export async function readIdentity(drive: ScsiTarget): Promise<DriveIdentity> {
  const standard = await inquire(drive);
  const page = await inquire(drive, SERIAL_PAGE);
  const field = (start: number, end: number): string | undefined =>
    standard && plainText(standard.subarray(start, end));
  const serial = page && page.length >= 4 ? plainText(page.subarray(4, 4 + page.readUInt16BE(2))) : undefined;
  return { vendor: field(8, 16), product: field(16, 32), firmware: field(32, 36), serial };
}
