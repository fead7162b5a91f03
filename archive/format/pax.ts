// The records of a pax extended header: "LENGTH key=value\n".
import type { ByteString } from '../../base/bytes';
import type { Timestamp } from '../../base/time';
import { damagedArchive } from './errors';
import { MAX_RECORDS } from './member';

/** Kept as a list, because sparse format 0.0 repeats its keys. */
export interface PaxRecord {
  readonly key: ByteString;
  readonly value: ByteString;
}

export function paxRecord(key: ByteString, value: ByteString | number): ByteString {
  const text = ` ${key}=${value}\n`;
  // The length counts its own digits.
  let length = text.length + 1;
  for (let limit = 10; length >= limit; limit *= 10) length++;
  return `${length}${text}`;
}

export function parsePaxRecords(text: ByteString, limit = MAX_RECORDS): PaxRecord[] {
  const records: PaxRecord[] = [];
  for (let at = 0; at < text.length && text[at] !== '\0';) {
    if (records.length === limit) throw damagedArchive(`Extended header has more than ${limit} records`);
    const space = text.indexOf(' ', at);
    const digits = space < 0 ? '' : text.slice(at, space);
    if (!/^\d{1,10}$/.test(digits)) throw damagedArchive('Malformed extended header: missing length');
    const end = at + Number(digits);
    if (end > text.length) throw damagedArchive(`Extended header length ${digits} is out of range`);
    const equals = text.indexOf('=', space);
    if (equals < 0 || equals >= end) throw damagedArchive('Malformed extended header: missing equal sign');
    if (text[end - 1] !== '\n') throw damagedArchive('Malformed extended header: missing newline');
    records.push({ key: text.slice(space + 1, equals), value: text.slice(equals + 1, end - 1) });
    at = end;
  }
  return records;
}

export function formatPaxTime({ sec, nsec }: Timestamp): string {
  if (nsec === 0) return `${sec}`;
  // Before 1970 the fraction counts away from zero, like the seconds.
  let fraction = sec < 0 ? 1e9 - nsec : nsec;
  let width = 9;
  while (fraction % 10 === 0) {
    fraction /= 10;
    width--;
  }
  const whole = sec < 0 ? `-${-sec - 1}` : `${sec}`;
  return `${whole}.${String(fraction).padStart(width, '0')}`;
}

function malformedValue({ key }: PaxRecord): Error {
  return damagedArchive(`Malformed extended header: invalid ${key}`);
}

export function parsePaxTime(record: PaxRecord): Timestamp {
  const [, minus, whole, fraction = ''] = /^(-?)(\d{1,15})(?:\.(\d*))?$/.exec(record.value) ?? [];
  if (whole === undefined) throw malformedValue(record);
  const sec = Number(whole);
  const nsec = Number(fraction.slice(0, 9).padEnd(9, '0'));
  if (!minus) return { sec, nsec };
  return nsec === 0 ? { sec: 0 - sec, nsec } : { sec: -sec - 1, nsec: 1e9 - nsec };
}

export function parsePaxCount(record: PaxRecord): number {
  const value = /^\d+$/.test(record.value) ? Number(record.value) : NaN;
  if (!Number.isSafeInteger(value)) throw malformedValue(record);
  return value;
}

export const XATTR_PREFIX = 'SCHILY.xattr.';

export function xattrKey(name: ByteString): ByteString {
  return XATTR_PREFIX + name.replaceAll('%', '%25').replaceAll('=', '%3D');
}

export function xattrName(key: ByteString): ByteString {
  return key.slice(XATTR_PREFIX.length).replace(/%(25|3D)/g, (escape) => (escape === '%25' ? '%' : '='));
}
