// Converts and checks the arguments of options.
import { constants } from 'node:os';
import type { SparseVersion, TarFormat } from '../../archive/format/member';
import { type ByteString, textOf } from '../../base/bytes';
import { AT_FDCWD } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { lstatAt, statAt } from '../../posix/stat';
import { timestampOf } from '../../base/time';
import { fatalError, keywordError, usageError } from '../errors';
import { parseDate } from '../text/dates';
import { quoted, quoteName } from '../text/quoting';
import { type Account, type BackupMethod, type DateArgument, type Settings, WARNINGS } from './settings';

const shown = (value: ByteString): ByteString => quoteName(value, 'escape', ':');

/** Accepts any unambiguous beginning of a keyword. */
export function keyword<const T extends string>(value: ByteString, option: string, keywords: readonly T[]): T {
  const matches = keywords.filter((word) => word.startsWith(value));
  const found = keywords.find((word) => word === value) ?? (matches.length === 1 ? matches[0] : undefined);
  if (found) return found;
  const problem = `${matches.length > 0 ? 'ambiguous' : 'invalid'} argument ${quoted(value)} for ${quoted(option)}`;
  throw keywordError([problem, 'Valid arguments are:', ...keywords.map((word) => `  - ${quoted(word)}`)].join('\n'));
}

export function count(value: ByteString, message: string, least = 0): number {
  const number = /^\s*\+?\d{1,15}$/.test(value) ? Number(value) : -1;
  if (number < least) throw usageError(`${shown(value)}: ${message}`);
  return number;
}

const SIZE_UNITS: Record<string, number> = { c: 1, w: 2, b: 512, B: 1024, k: 1024, K: 1024 };
const LARGE_UNITS = 'MGTP';

/** `unit` applies when the number has no suffix. */
export function byteCount(value: ByteString, unit: number, message: string): number {
  const [, digits, suffix] = /^(\d{1,15})([cwbBkKmMgGtTP])?$/.exec(value) ?? [];
  if (digits === undefined) throw usageError(`${shown(value)}: ${message}`);
  if (suffix === undefined) return Number(digits) * unit;
  const suffixUnit = SIZE_UNITS[suffix] ?? 1024 ** (2 + LARGE_UNITS.indexOf(suffix.toUpperCase()));
  return Number(digits) * suffixUnit;
}

const MAX_RECORD_SIZE = 2 ** 26;

export function recordSize(bytes: number): number {
  if (bytes % 512 !== 0 || bytes === 0) throw usageError('Record size must be a multiple of 512.');
  if (bytes > MAX_RECORD_SIZE) throw usageError(`Record size must be at most ${MAX_RECORD_SIZE} bytes.`);
  return bytes;
}

export function archiveFormat(value: ByteString): TarFormat {
  const format = (['v7', 'oldgnu', 'gnu', 'ustar', 'posix'] as const).find((name) => name === value);
  if (!format && value !== 'pax') throw usageError(`${shown(value)}: Invalid archive format`);
  return format ?? 'posix';
}

export function sparseVersion(value: ByteString): SparseVersion {
  const version = (['0.0', '0.1', '1.0'] as const).find((name) => name === value || name === `${value}.0`);
  if (!version) throw usageError('Invalid sparse version value');
  return version;
}

const BACKUP_METHODS: Record<string, BackupMethod> = {
  none: 'none',
  off: 'none',
  simple: 'simple',
  never: 'simple',
  existing: 'existing',
  nil: 'existing',
  numbered: 'numbered',
  t: 'numbered',
};

export function backupMethod(value: ByteString | undefined): BackupMethod {
  const word = value || process.env.VERSION_CONTROL || 'existing';
  const chosen = keyword(word, value ? '--backup' : '$VERSION_CONTROL', Object.keys(BACKUP_METHODS));
  const method = BACKUP_METHODS[chosen];
  if (!method) throw new Error(`there is no backup method ${chosen}`);
  return method;
}

export function signalName(value: ByteString): NodeJS.Signals {
  const name = `SIG${value.replace(/^SIG/, '')}`;
  if (!/^SIG(HUP|INT|QUIT|USR[12])$/.test(name) || !(name in constants.signals)) {
    throw fatalError(`Unknown signal name: ${shown(value)}`);
  }
  return name as NodeJS.Signals;
}

/** NAME, NUMBER, +NUMBER or NAME:NUMBER. */
export function account(value: ByteString): Account {
  const colon = value.indexOf(':');
  const number = value.slice(colon + 1);
  const id = /^\+?\d+$/.test(number) ? Number(number) : undefined;
  const isInvalid = id === undefined ? colon >= 0 && number !== '' : id >= 2 ** 32;
  if (isInvalid) throw fatalError(`${shown(number)}: Invalid owner or group ID`);
  if (colon >= 0) return { id, name: value.slice(0, colon) || undefined };
  if (id !== undefined) return { id, name: undefined };
  return { id, name: value || undefined };
}

/** Earlier than any file. */
const EARLIEST_TIME = { sec: -Number.MAX_SAFE_INTEGER, nsec: 0 };

/** A date, or the name of a file whose modification time is meant. */
export function dateArgument(text: ByteString, option: string, settings: Settings): DateArgument {
  if (/^[./]/.test(text)) {
    try {
      const statOf = settings.dereference ? statAt : lstatAt;
      return { option, text, time: statOf(AT_FDCWD, text).mtime };
    } catch (error) {
      settings.remarks.push(`${shown(text)}: Cannot stat: ${reasonOf(error)}`);
      throw usageError('Date sample file not found');
    }
  }
  const time = parseDate(textOf(text), timestampOf(Date.now()));
  if (!time) settings.remarks.push(`Substituting -9223372036854775807 for unknown date format ${quoted(text)}`);
  return { option, text: time ? text : '', time: time ?? EARLIEST_TIME };
}

export function changeWarnings({ silenced }: Settings, value: ByteString = ''): void {
  const turnOff = value === 'none' || value.startsWith('no-');
  const word = value === 'none' ? 'all' : keyword(value.replace(/^no-/, ''), '--warning', ['all', ...WARNINGS]);
  for (const warning of word === 'all' ? WARNINGS : [word]) {
    if (turnOff) silenced.add(warning);
    else silenced.delete(warning);
  }
}
