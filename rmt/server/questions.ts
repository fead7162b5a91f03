// The SCSI commands that a client may send. None moves or changes a tape, or the drive's settings or firmware.
import { MAX_ANSWER, OPCODE, type ScsiCommand } from '../../device/scsi/command';
import { parseInteger, Refusal } from './arguments';

const LENGTH_BY_OPCODE = new Map<number, number>([
  [OPCODE.testUnitReady, 6],
  [OPCODE.inquiry, 6],
  [OPCODE.modeSense, 6],
  [OPCODE.readPosition, 10],
  [OPCODE.logSense, 10],
  [OPCODE.readAttribute, 16],
]);

export function parseQuestion(hex: string, length: string): ScsiCommand {
  if (!/^([0-9a-f]{2})+$/i.test(hex)) throw new Refusal('EINVAL', 'Invalid SCSI command');
  const bytes = Buffer.from(hex, 'hex');
  if (LENGTH_BY_OPCODE.get(bytes.readUInt8(0)) !== bytes.length) throw new Refusal('EPERM', 'SCSI command not allowed');
  const answerLength = parseInteger(length, 'byte count');
  if (answerLength < 0 || answerLength > MAX_ANSWER) throw new Refusal('EINVAL', 'Byte count out of range');
  return { bytes, answerLength };
}
