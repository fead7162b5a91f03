// --pax-option: changes to extended headers, when writing and when reading.
import type { EncoderOptions, ExtendedHeader } from '../../archive/format/encoder';
import { formatPaxTime, parsePaxRecords, type PaxRecord, paxRecord } from '../../archive/format/pax';
import type { TarReader } from '../../archive/read/tar-reader';
import { compilePattern, EXCLUDE_DEFAULTS, type Matcher } from '../../archive/patterns';
import { type ByteString, bytesOf } from '../../base/bytes';
import { splitPath } from '../../base/paths';
import { usageError } from '../errors';
import { load } from '../lazy';
import { Settings } from '../options/settings';
import type * as Values from '../options/values';

/** Without these a member could not be read back. */
const PROTECTED = /^GNU\.(?:sparse|volume)\.|^GNU\.dumpdir$/;
const PROTECTED_SAMPLES = ['GNU.sparse.name', 'GNU.sparse.major', 'GNU.sparse.size', 'GNU.dumpdir', 'GNU.volume.label'];
const HEADER_KEYS = ['exthdr.name', 'exthdr.mtime', 'globexthdr.name', 'globexthdr.mtime'];

const encode = (records: readonly PaxRecord[]): ByteString =>
  records.map(({ key, value }) => paxRecord(key, value)).join('');

function expandDate(value: ByteString): ByteString {
  if (!/^\{.*\}$/s.test(value)) return value;
  const { dateArgument } = load<typeof Values>('./options/values');
  const { text, time } = dateArgument(value.slice(1, -1), '--pax-option', new Settings());
  if (text === '') throw usageError(`${value}: Invalid date in --pax-option`);
  return formatPaxTime({ sec: time.sec, nsec: 0 });
}

function expandName(template: ByteString, member: ByteString): ByteString {
  const { parent, name } = splitPath(member);
  const values: Record<string, string> = { d: parent || '.', f: name, p: String(process.pid), n: '1', '%': '%' };
  return template.replace(/%([dfpn%])/g, (whole, letter: string) => values[letter] ?? whole);
}

export class PaxOptions {
  private readonly deleted: Matcher[] = [];
  private readonly globals: PaxRecord[] = [];
  private readonly overrides: PaxRecord[] = [];
  private readonly header = new Map<string, ByteString>();

  /** Throws a usage error for a malformed list. */
  constructor(lists: readonly ByteString[]) {
    for (const item of lists.flatMap((list) => list.split(','))) {
      const [, key = item, colon, given] = /^\s*(.*?)\s*(:?)=\s*(.*)$/s.exec(item) ?? [];
      if (given === undefined) throw usageError(`Keyword ${key} is unknown or not yet implemented`);
      if (key === '') throw usageError('Malformed pax option: missing keyword');
      if (PROTECTED.test(key)) throw usageError(`Keyword ${key} cannot be overridden`);
      const value = expandDate(given);
      if (key.endsWith('hdr.mtime') && !/^\d+$/.test(value)) throw usageError('Time stamp is out of allowed range');
      if (key === 'delete') this.addDeletion(value);
      else if (HEADER_KEYS.includes(key)) this.header.set(key, value);
      else if (colon) this.overrides.unshift({ key, value });
      else this.globals.unshift({ key, value });
    }
  }

  private addDeletion(pattern: ByteString): void {
    const matches = compilePattern(pattern, { ...EXCLUDE_DEFAULTS, anchored: true, leadingDirectory: false });
    if (PROTECTED_SAMPLES.some(matches)) throw usageError(`Pattern ${pattern} cannot be used`);
    this.deleted.push(matches);
  }

  private edit(records: readonly PaxRecord[]): PaxRecord[] {
    const isDropped = (key: ByteString): boolean =>
      this.deleted.some((matches) => matches(key)) || this.overrides.some((override) => override.key === key);
    return [...records.filter(({ key }) => !isDropped(key)), ...this.overrides];
  }

  private get changesRecords(): boolean {
    return this.deleted.length > 0 || this.overrides.length > 0;
  }

  forReading(): TarReader['editRecords'] {
    if (!this.changesRecords && this.globals.length === 0) return undefined;
    return (global, own) => this.edit([...global, ...this.globals, ...own]);
  }

  forWriting(): EncoderOptions['editExtended'] {
    if (!this.changesRecords && this.header.size === 0) return undefined;
    const name = this.header.get('exthdr.name');
    return (header, member) => ({
      name: name === undefined ? header.name : expandName(name, member.sourceName ?? member.name),
      mtime: Number(this.header.get('exthdr.mtime') ?? header.mtime),
      records: encode(this.edit(parsePaxRecords(header.records))),
    });
  }

  /** The global header to start an archive with, if there is anything to put in it. */
  globalHeader(label: ByteString | undefined): ExtendedHeader | undefined {
    const records = (label === undefined ? '' : paxRecord('GNU.volume.label', label)) + encode(this.globals);
    const template = this.header.get('globexthdr.name') ?? `${bytesOf(process.env.TMPDIR ?? '/tmp')}/GlobalHead.%n`;
    const mtime = Number(this.header.get('globexthdr.mtime') ?? Math.floor(Date.now() / 1000));
    return records === '' ? undefined : { name: expandName(template, ''), mtime, records };
  }
}
