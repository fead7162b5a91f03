// Headers whose checksum is right but whose fields are not. Each fault is reported in GNU tar's words, and the member
// is read all the same wherever its size is known.
import { dialectOf } from '../../archive/format/decoder';
import { FIELD, type Field, getNumber, getText, putNumber } from '../../archive/format/header';
import { MAX_RECORDS } from '../../archive/format/member';
import { parsePaxRecords, type PaxRecord } from '../../archive/format/pax';
import { groupId, userId } from '../../posix/accounts';
import type { ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { quoted } from '../text/quoting';
import type { TarContext } from './tar-context';

const MAX_ID = 2 ** 32 - 1;
const ID_RANGE = `0..${MAX_ID}`;
const SIZE_RANGE = `0..${2n ** 63n - 1n}`;
const TIME_KEYS = ['mtime', 'atime', 'ctime'];

/** `range` is absent for a field that may be negative. */
function faultOf(block: Buffer, field: Field, type: string, range?: string): ByteString | undefined {
  const textOfField = (): ByteString => block.toString('latin1', field.at, field.at + field.width);
  if (block[field.at] === 0x20 && /^ +$/.test(textOfField())) {
    return `Blanks in header where numeric ${type} value expected`;
  }
  try {
    const value = getNumber(block, field);
    const isTooLarge = range === ID_RANGE && value > MAX_ID;
    if (range === undefined || (value >= 0 && !isTooLarge)) return undefined;
    return `Archive value ${value} is out of ${type} range ${range}`;
  } catch (error) {
    if (errorCode(error) !== 'damaged-archive') throw error;
    const text = textOfField();
    if (text.charCodeAt(0) >= 0x80) return `Archive base-256 value is out of ${type} range`;
    return `Archive contains ${quoted(text.replace(/^\0? *|\0+$/g, ''))} where numeric ${type} value expected`;
  }
}

function replaceNumber(block: Buffer, field: Field, value: number): void {
  block.fill(0, field.at, field.at + field.width);
  putNumber(block, 0, field, value);
}

const OWNERS = [
  { field: FIELD.uid, type: 'uid_t', nameField: FIELD.uname, idOf: userId },
  { field: FIELD.gid, type: 'gid_t', nameField: FIELD.gname, idOf: groupId },
];

/** Puts usable numbers in place of malformed ones. Returns false if the size is among them. */
export function repairHeader({ reporter, settings }: TarContext, block: Buffer): boolean {
  const sizeFault = faultOf(block, FIELD.size, 'off_t', SIZE_RANGE);
  if (sizeFault) {
    reporter.error(sizeFault);
    return false;
  }
  const repair = (field: Field, fault: ByteString | undefined, value: number): void => {
    if (fault === undefined) return;
    reporter.error(fault);
    replaceNumber(block, field, value);
  };
  // GNU tar takes an unknown mode to have every bit set. On disk, that would be a set-uid file that anyone can write.
  repair(FIELD.mode, faultOf(block, FIELD.mode, 'mode_t', ID_RANGE), settings.operation === 'extract' ? 0o700 : 0o7777);
  repair(FIELD.mtime, faultOf(block, FIELD.mtime, 'time_t'), -1);
  for (const { field, type, nameField, idOf } of OWNERS) {
    const fault = faultOf(block, field, type, ID_RANGE);
    if (fault === undefined) continue;
    const header = block.toString('latin1');
    const goesByName = !settings.numericOwner && dialectOf(header) !== 'v7';
    const id = goesByName ? idOf(getText(header, nameField)) : undefined;
    if (id === undefined) repair(field, fault, MAX_ID);
    else replaceNumber(block, field, id);
  }
  return true;
}

/** What is wrong with the record that starts at `at`, or else its length. */
function measureRecord(text: ByteString, at: number): number | ByteString {
  const digits = /^\d*/.exec(text.slice(at, at + 20))?.[0];
  if (!digits) return 'Malformed extended header: missing length';
  const length = Number(digits);
  if (at + length > text.length) return `Extended header length ${digits} is out of range`;
  if (text[at + digits.length] !== ' ') return 'Malformed extended header: missing blank after length';
  const record = text.slice(at, at + length);
  if (!record.includes('=')) return 'Malformed extended header: missing equal sign';
  return record.endsWith('\n') ? length : 'Malformed extended header: missing newline';
}

function valueFault({ reporter }: TarContext, { key, value }: PaxRecord): ByteString | undefined {
  const isId = key === 'uid' || key === 'gid';
  if (!isId && key !== 'size' && !TIME_KEYS.includes(key)) return undefined;
  const isCount = isId || key === 'size';
  const syntax = isCount ? /^-?\d+$/ : /^-?\d{1,15}(?:\.\d*)?$/;
  if (!syntax.test(value)) return `Malformed extended header: invalid ${key}=${reporter.name(value)}`;
  const limit = isId ? MAX_ID : Number.MAX_SAFE_INTEGER;
  if (!isCount || (!value.startsWith('-') && Number(value) <= limit)) return undefined;
  return `Extended header ${key}=${value} is out of range ${isId ? ID_RANGE : SIZE_RANGE}`;
}

/** The records up to the first that cannot be split off, without those whose value is malformed. */
export function validRecords(context: TarContext, text: ByteString): PaxRecord[] {
  const { reporter } = context;
  let end = 0;
  let layoutFault: ByteString | undefined;
  for (let count = 0; count <= MAX_RECORDS && !layoutFault; count++) {
    if (end >= text.length || text[end] === '\0') break;
    const measured = measureRecord(text, end);
    if (typeof measured === 'number') end += measured;
    else layoutFault = measured;
  }
  const records = parsePaxRecords(text.slice(0, end)).filter((record) => {
    const fault = valueFault(context, record);
    if (fault) reporter.error(fault);
    return !fault;
  });
  if (layoutFault) reporter.error(layoutFault);
  return records;
}
