// Where the drive itself says the head is.
import { errorCode } from '../../base/errors';
import { askDevice, OPCODE, type ScsiTarget } from './command';

export interface Position {
  /** The block address: how many records and filemarks lie before the head. */
  address: number;
  file: number;
}

const LONG_FORM = 0x06;
const ANSWER_LENGTH = 32;
const AT_BEGINNING = 0x80;
const FILE_OR_ADDRESS_UNKNOWN = 0x0c;

/** `undefined` when the drive cannot be asked, or does not know. */
export async function readPosition(drive: ScsiTarget): Promise<Position | undefined> {
  const bytes = Buffer.alloc(10);
  bytes.set([OPCODE.readPosition, LONG_FORM]);
  let answer: Buffer | undefined;
  try {
    answer = await askDevice(drive, { bytes, answerLength: ANSWER_LENGTH });
  } catch (error) {
    if (errorCode(error) !== 'no-scsi') throw error;
  }
  if (!answer || answer.length < ANSWER_LENGTH) return undefined;
  const flags = answer.readUInt8(0);
  const address = Number(answer.readBigUInt64BE(8));
  // tgt's emulated drive answers with zeros wherever the head is.
  const contradictsItself = (address === 0) !== ((flags & AT_BEGINNING) !== 0);
  if (flags & FILE_OR_ADDRESS_UNKNOWN || contradictsItself) return undefined;
  return { address, file: Number(answer.readBigUInt64BE(16)) };
}
