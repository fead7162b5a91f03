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

export function count(value: ByteString, complaint: string, least = 0): number {
  const number = /^\s*\+?\d{1,15}$/.test(value) ? Number(value) : -1;
  if (number < least) throw usageError(`${shown(value)}: ${complaint}`);
  return number;
}

const SIZE_UNITS: Record<string, number> = { c: 1, w: 2, b: 512, B: 1024, k: 1024, K: 1024 };
const LARGE_UNITS = 'MGTP';

/** `unit` applies when the number has no suffix. */
export function byteCount(value: ByteString, unit: number, complaint: string): number {
  const [, digits, suffix] = /^(\d{1,15})([cwbBkKmMgGtTP])?$/.exec(value) ?? [];
  if (digits === undefined) throw usageError(`${shown(value)}: ${complaint}`);
  if (suffix === undefined) return Number(digits) * unit;
  return Number(digits) * (SIZE_UNITS[suffix] ?? 1024 ** (2 + LARGE_UNITS.indexOf(suffix.toUpperCase())));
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
  return BACKUP_METHODS[keyword(word, value ? '--backup' : '$VERSION_CONTROL', Object.keys(BACKUP_METHODS))] ?? 'none';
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
  if (id === undefined ? colon >= 0 && number !== '' : id >= 2 ** 32) {
    throw fatalError(`${shown(number)}: Invalid owner or group ID`);
  }
  return { id, name: (colon >= 0 ? value.slice(0, colon) : id === undefined ? value : '') || undefined };
}

/** Earlier than any file. */
const DAWN = { sec: -Number.MAX_SAFE_INTEGER, nsec: 0 };

/** A date, or the name of a file whose modification time is meant. */
export function dateArgument(text: ByteString, option: string, settings: Settings): DateArgument {
  if (/^[./]/.test(text)) {
    try {
      return { option, text, time: (settings.dereference ? statAt : lstatAt)(AT_FDCWD, text).mtime };
    } catch (error) {
      settings.remarks.push(`${shown(text)}: Cannot stat: ${reasonOf(error)}`);
      throw usageError('Date sample file not found');
    }
  }
  const time = parseDate(textOf(text), timestampOf(Date.now()));
  if (!time) settings.remarks.push(`Substituting -9223372036854775807 for unknown date format ${quoted(text)}`);
  return { option, text: time ? text : '', time: time ?? DAWN };
}

export function changeWarnings({ silenced }: Settings, value: ByteString = ''): void {
  const turnOff = value === 'none' || value.startsWith('no-');
  const word = value === 'none' ? 'all' : keyword(value.replace(/^no-/, ''), '--warning', ['all', ...WARNINGS]);
  for (const warning of word === 'all' ? WARNINGS : [word]) {
    if (turnOff) silenced.add(warning);
    else silenced.delete(warning);
  }
}
