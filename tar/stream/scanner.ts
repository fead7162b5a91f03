// Steps through an archive's members, going on after damage as tar does.
import { isPlaceholder } from '../../archive/format/volume-header';
import { BLOCK, syntheticMember, type TarFormat } from '../../archive/format/member';
import type { PaxRecord } from '../../archive/format/pax';
import type { ByteSource } from '../../archive/read/source';
import { type ReadMember, type ReadResult, TarReader } from '../../archive/read/tar-reader';
import { compilePattern, EXCLUDE_DEFAULTS } from '../../archive/patterns';
import { type ByteString, bytesOf } from '../../base/bytes';
import { errorCode, errorMessage } from '../../base/errors';
import { fatalError } from '../errors';
import { extendsArchive } from '../options/settings';
import { quoted } from '../text/quoting';
import type { ArchiveInput } from './archive-input';
import { repairHeader, validRecords } from './malformed-headers';
import { PaxOptions } from './pax-options';
import type { TarContext } from './tar-context';

const KNOWN_KEY =
  /^(?:[acm]time|[ug]id|[ug]name|size|path|linkpath|comment|charset|hdrcharset|(?:GNU|SCHILY|RHT)\..*)$/s;

function labelMatches(pattern: ByteString, label: ByteString): boolean {
  return compilePattern(pattern, { ...EXCLUDE_DEFAULTS, anchored: true, leadingDirectory: false })(label);
}

export const withoutVolumeNumber = (label: ByteString): ByteString => label.replace(/ Volume \d+$/, '');

export function formatOf({ dialect, records }: ReadMember): TarFormat {
  return dialect === 'ustar' && records.length > 0 ? 'posix' : dialect;
}

export class Scanner {
  readonly reader: TarReader;
  /** The label of a posix archive, which is not a member. */
  paxLabel: ReadMember | undefined;
  /** Just after the last member, or the last block of damage. */
  end = 0;
  /** Told of each global header, once it has been read. */
  onGlobal: (() => void) | undefined;
  onZeros: (() => void) | undefined;
  private previous: 'nothing' | 'member' | 'zeros' | 'garbage' = 'nothing';
  private continuedFile: ByteString | undefined;

  constructor(
    private readonly context: TarContext,
    private readonly input: ArchiveInput,
    private readonly source: ByteSource = input,
  ) {
    this.reader = new TarReader(source);
    input.currentSpan = () => this.reader.span;
    this.reader.editRecords = new PaxOptions(context.settings.paxOptions).forReading();
    this.reader.checkHeader = (block) => repairHeader(context, block);
    this.reader.parseRecords = (text) => validRecords(context, text);
    this.reader.onGlobal = (records, header) => this.noteGlobal(records, header);
  }

  private noteGlobal(records: readonly PaxRecord[], header: { start: number; mtime: number }): void {
    const find = (key: string): ByteString | undefined =>
      records.find((record) => record.key === `GNU.volume.${key}`)?.value;
    const label = find('label');
    this.continuedFile = find('filename');
    if (label !== undefined) {
      const member = syntheticMember(label, { type: 'label', mode: 0, mtime: { sec: header.mtime, nsec: 0 } });
      this.paxLabel = {
        ...member,
        start: header.start,
        header: header.start,
        typeFlag: 'V',
        dialect: 'ustar',
        records,
      };
    }
    this.onGlobal?.();
  }

  /** `undefined` at the end of the archive. */
  next(): ReadMember | undefined {
    const { reporter, settings } = this.context;
    for (;;) {
      this.reader.skipContent();
      const start = this.source.position;
      this.end = start;
      const result = this.readOrReport();
      this.input.updateTotals();
      if (typeof result !== 'string') {
        if (this.previous === 'nothing') this.checkLabel(result.type === 'label' ? result : this.paxLabel);
        this.previous = 'member';
        if (!isPlaceholder(result)) return this.inspect(result);
      } else if (result === 'end' || this.source.position < start + BLOCK) {
        // Part of a block at the end is ignored, unless it is all there is.
        if (this.previous === 'nothing' && (start === 0 || result !== 'end') && !this.extendsArchive) {
          this.notAnArchive();
        }
        this.markPosition(start, 'End of File');
        return undefined;
      } else if (result === 'zeros') {
        if (this.previous === 'nothing') this.checkLabel(this.paxLabel);
        this.markPosition(start, 'Block of NULs');
        this.previous = 'zeros';
        this.onZeros?.();
        this.end = this.source.position - BLOCK;
        if (!settings.ignoreZeros) {
          this.checkSecondZeroBlock();
          return undefined;
        }
      } else if (result === 'garbage') {
        if (this.previous === 'nothing') this.notAnArchive();
        if (this.previous !== 'garbage') reporter.error('Skipping to next header');
        this.previous = 'garbage';
      }
    }
  }

  private markPosition(position: number, what: string): void {
    if (!this.extendsArchive && this.context.settings.operation !== 'delete') {
      this.context.listing.markPosition(this.input.volumeHeaderBytes + position, what);
    }
  }

  private get extendsArchive(): boolean {
    return extendsArchive(this.context.settings.operation);
  }

  private readOrReport(): ReadResult | 'reported' {
    try {
      return this.reader.read();
    } catch (error) {
      if (errorCode(error) !== 'damaged-archive') throw error;
      this.context.reporter.error(bytesOf(errorMessage(error)));
      return 'reported';
    }
  }

  private notAnArchive(): void {
    this.checkLabel(undefined);
    this.context.reporter.error('This does not look like a tar archive');
  }

  private checkSecondZeroBlock(): void {
    // Appending starts at the first, and must not change volumes to look for the second.
    if (this.extendsArchive) return;
    const blocks = (this.input.volumeHeaderBytes + this.source.position) / BLOCK;
    let length = 0;
    let isZero = true;
    while (length < BLOCK) {
      const piece = this.source.take(BLOCK - length);
      if (piece.length === 0) break;
      length += piece.length;
      isZero &&= piece.every((byte) => byte === 0);
    }
    if (!isZero || length < BLOCK) this.context.reporter.warn('alone-zero-block', `A lone zero block at ${blocks}`);
  }

  private checkLabel(label: ReadMember | undefined): void {
    const { label: pattern, multiVolume, operation } = this.context.settings;
    if (pattern === undefined || operation === 'test-label') return;
    if (!label) throw fatalError(`Archive not labeled to match ${quoted(pattern)}`);
    if (labelMatches(pattern, label.name)) return;
    if (multiVolume && labelMatches(pattern, withoutVolumeNumber(label.name))) return;
    throw fatalError(`Volume ${quoted(label.name)} does not match ${quoted(pattern)}`);
  }

  private inspect(member: ReadMember): ReadMember {
    const { reporter } = this.context;
    for (const { key } of member.records) {
      if (KNOWN_KEY.test(key)) continue;
      reporter.warn('unknown-keyword', `Ignoring unknown extended header keyword '${reporter.name(key)}'`);
    }
    // In posix format, the rest of a file from an earlier volume poses as a file of its own.
    if (this.continuedFile !== undefined) {
      const offset = this.reader.globalRecords.find(({ key }) => key === 'GNU.volume.offset')?.value;
      // The offset is only shown and compared: such a member is never extracted.
      Object.assign(member, { type: 'continuation', name: this.continuedFile, volumeOffset: Number(offset) || 0 });
    }
    this.continuedFile = undefined;
    return member;
  }
}
