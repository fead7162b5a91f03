// A virtual drive's answers to SCSI questions. It has no wear to count, so it gives only what is true of it.
import { ATTRIBUTE, WORM_TYPE } from '../scsi/cartridge-facts';
import { OPCODE, type ScsiCommand, type ScsiReply, STATUS } from '../scsi/command';
import { encodeSense, type Sense, SENSE_KEY } from '../scsi/sense';
import { ALERT_PAGE, CLEANING_PAGE, CLEANING_WANTED } from '../scsi/tape-alerts';
import type { Cartridge } from './cartridge';
import type { FaultPlan } from './faults';
import { blockAddressOf, type Head } from './spacing';

export interface DriveFacts {
  cartridge: Cartridge | undefined;
  head: Head;
  capacity: number;
  faults: FaultPlan;
}

const NO_TAPE: Sense = { key: SENSE_KEY.notReady, asc: 0x3a, ascq: 0 };
const UNSUPPORTED: Sense = { key: SENSE_KEY.illegalRequest, asc: 0x24, ascq: 0 };
const FLAG_COUNT = 64;
const MIB = 2 ** 20;

function bigEndian(value: number, size: number): Buffer {
  return Buffer.from(value.toString(16).padStart(2 * size, '0'), 'hex');
}

function logPage(page: number, parameters: [id: number, value: number][]): Buffer {
  const entries = parameters.map(([id, value]) => Buffer.from([id >> 8, id & 0xff, 0, 1, value]));
  const list = Buffer.concat(entries);
  return Buffer.concat([Buffer.from([page, 0]), bigEndian(list.length, 2), list]);
}

function log(page: number, faults: FaultPlan): Buffer | Sense {
  if (page === CLEANING_PAGE) return logPage(page, [[CLEANING_WANTED, Number(faults.faults.cleaningWanted === true)]]);
  if (page !== ALERT_PAGE) return UNSUPPORTED;
  const raised = faults.takeAlerts();
  const flags = Array.from({ length: FLAG_COUNT }, (_, index) => index + 1);
  return logPage(
    page,
    flags.map((flag) => [flag, Number(raised.includes(flag))]),
  );
}

function attributes(cartridge: Cartridge, capacity: number): Buffer {
  const attribute = (id: number, value: number, size: number): Buffer =>
    Buffer.concat([bigEndian(id, 2), Buffer.from([0x80]), bigEndian(size, 2), bigEndian(value, size)]);
  const remaining = Math.max(0, capacity - cartridge.bytesBefore(cartridge.fileCount));
  const list = Buffer.concat([
    attribute(ATTRIBUTE.remaining, Math.floor(remaining / MIB), 8),
    attribute(ATTRIBUTE.capacity, Math.floor(capacity / MIB), 8),
    attribute(ATTRIBUTE.type, cartridge.worm ? WORM_TYPE : 0, 1),
  ]);
  return Buffer.concat([bigEndian(list.length, 4), list]);
}

function position(cartridge: Cartridge, head: Head): Buffer {
  const address = blockAddressOf(cartridge, head);
  const flags = Buffer.alloc(8);
  flags.writeUInt8(address === 0 ? 0x80 : 0, 0);
  return Buffer.concat([flags, bigEndian(address, 8), bigEndian(head.file, 8), Buffer.alloc(8)]);
}

function identity(): Buffer {
  const header = Buffer.from([1, 0x80, 6, 2, 31, 0, 0, 0]);
  return Buffer.concat([header, Buffer.from(`${'reel'.padEnd(8)}${'virtual drive'.padEnd(20)}`)]);
}

function respond(bytes: Buffer, { cartridge, head, capacity, faults }: DriveFacts): Buffer | Sense {
  switch (bytes[0]) {
    case OPCODE.inquiry:
      return bytes[1] === 0 ? identity() : UNSUPPORTED;
    case OPCODE.logSense:
      return log(bytes.readUInt8(2) & 0x3f, faults);
    case OPCODE.testUnitReady:
      return cartridge ? Buffer.alloc(0) : NO_TAPE;
    case OPCODE.readAttribute:
      return cartridge ? attributes(cartridge, capacity) : NO_TAPE;
    case OPCODE.readPosition:
      return cartridge ? position(cartridge, head) : NO_TAPE;
    default:
      return UNSUPPORTED;
  }
}

export function answer({ bytes, answerLength }: ScsiCommand, facts: DriveFacts): ScsiReply {
  const nothing = Buffer.alloc(0);
  const response = respond(bytes, facts);
  if (Buffer.isBuffer(response))
    return { status: STATUS.good, sense: nothing, data: response.subarray(0, answerLength) };
  return { status: STATUS.checkCondition, sense: encodeSense(response), data: nothing };
}
