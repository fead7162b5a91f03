// How an archive is read. A ByteSource gives its bytes, from a file, a buffer or the ring. The TarReader gathers the
// headers of each member (long names, pax records, a sparse map) into one Member, and then passes on or skips its
// content. It is synchronous, and checks every length against a limit before it allocates.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import { applyRecords, decodeHeader, dialectOf, type HeaderDialect, untilNul } from '../format/decoder';
import { damagedArchive, truncatedArchive } from '../format/errors';
import { classifyBlock, FIELD, getCount, getNumber, viewOf } from '../format/header';
import type { MemberSpan } from '../format/volume-header';
import {
  BLOCK,
  type Extent,
  MAX_EXTENDED_HEADER,
  MAX_GLOBAL_RECORDS,
  MAX_NAME,
  type Member,
  paddedLength,
} from '../format/member';
import { parsePaxCount, parsePaxRecords, type PaxRecord } from '../format/pax';
import {
  checkExtentCount,
  checkExtents,
  EXTENSION_SLOTS,
  extentsFromRecords,
  extentsOf,
  getSlots,
  HEADER_SLOTS,
} from '../format/sparse';
import type { ByteSource } from './source';

/** A member with what the archive said about it beyond its attributes. */
export interface ReadMember extends Member {
  /** Where its first header starts. */
  start: number;
  /** Where its last header starts. */
  header: number;
  typeFlag: string;
  dialect: HeaderDialect;
  /** Its own pax records; none outside posix format. */
  records: readonly PaxRecord[];
  /** For a continuation: how much of the file earlier volumes hold. */
  volumeOffset?: number;
}

export type ReadResult = ReadMember | 'zeros' | 'garbage' | 'end';

const NO_RECORDS: readonly PaxRecord[] = [];

/** Streams members from any tar format. After a member, read its content or just ask for the next. */
export class TarReader {
  /** From the latest global header. */
  globalRecords: readonly PaxRecord[] = NO_RECORDS;
  /** The member whose body is being read, for checking the next volume. */
  span: MemberSpan | undefined;
  /** Has the last word on the records that apply to a member. */
  editRecords: ((global: readonly PaxRecord[], own: readonly PaxRecord[]) => readonly PaxRecord[]) | undefined;
  /** Told of each global header, which is no part of the member after it. */
  onGlobal: ((records: readonly PaxRecord[], header: { start: number; mtime: number }) => void) | undefined;
  /** Sees each header first, and may mend its fields. It returns false for one that is to count as garbage. */
  checkHeader: ((block: Buffer) => boolean) | undefined;
  /** Reads the records of a member's extended header, for a caller that goes on after malformed ones. */
  parseRecords: (text: ByteString) => PaxRecord[] = parsePaxRecords;

  // It is filled before each use. A restore makes a reader for every member, and zeroed memory is slow to get.
  private readonly block = Buffer.allocUnsafe(BLOCK);
  private readonly view = viewOf(this.block);
  private extents: Extent[] = [];
  private nextHeader: number;

  constructor(private readonly source: ByteSource) {
    this.nextHeader = source.position;
  }

  /** The next member, or `undefined` at the end of the archive. Damage throws. */
  next(): ReadMember | undefined {
    const result = this.read();
    if (result === 'garbage') throw damagedArchive('Archive has a damaged header');
    return typeof result === 'string' ? undefined : result;
  }

  /** One step, for callers that go on after blocks of zeros or garbage. */
  read(): ReadResult {
    this.skipContent();
    let start = this.source.position;
    let records = NO_RECORDS;
    let longName: ByteString | undefined;
    let longLink: ByteString | undefined;
    for (;;) {
      const pending = records !== NO_RECORDS || longName !== undefined || longLink !== undefined;
      const length = this.fillBlock();
      if (length < BLOCK && pending) throw truncatedArchive();
      this.nextHeader = this.source.position;
      if (length < BLOCK) return length === 0 ? 'end' : 'garbage';
      const kind = classifyBlock(this.block, this.view);
      if (kind !== 'header') return kind;
      if (this.checkHeader?.(this.block) === false) return 'garbage';

      const header = this.block.toString('latin1');
      const flag = header.charAt(FIELD.type.at);
      if (flag === 'x' || flag === 'X')
        records = this.parseRecords(this.readExtension('Extended header', MAX_EXTENDED_HEADER));
      else if (flag === 'g') {
        const mtime = getNumber(this.block, FIELD.mtime);
        this.globalRecords = parsePaxRecords(
          this.readExtension('Extended header', MAX_EXTENDED_HEADER),
          MAX_GLOBAL_RECORDS,
        );
        this.onGlobal?.(this.globalRecords, { start, mtime });
        if (!pending) start = this.source.position;
      } else if (flag === 'L') longName = untilNul(this.readExtension('Long name', MAX_NAME));
      else if (flag === 'K') longLink = untilNul(this.readExtension('Long link name', MAX_NAME));
      else {
        const member = decodeHeader(this.block, header) as ReadMember;
        member.start = start;
        member.header = this.source.position - BLOCK;
        member.typeFlag = flag;
        member.dialect = dialectOf(header);
        member.records = records;
        member.name = longName ?? member.name;
        member.linkName = longLink ?? member.linkName;
        return this.enter(member);
      }
    }
  }

  private enter(member: ReadMember): ReadMember {
    const { records, typeFlag } = member;
    if (this.editRecords) applyRecords(member, this.editRecords(this.globalRecords, records));
    else {
      applyRecords(member, this.globalRecords);
      applyRecords(member, records);
    }
    if (member.name.length > MAX_NAME) throw damagedArchive(`A member's name is longer than ${MAX_NAME} bytes`);
    if (typeFlag === 'M') member.volumeOffset = getCount(this.block, FIELD.volumeOffset);
    const isSparse = typeFlag === 'S' || (member.type === 'file' && records.some(isSparseRecord));
    // Before there was a type for them, directories were files with a trailing slash. A sparse file's name is so far
    // only a stand-in, which may have been cut off at a slash.
    if (member.type === 'file' && !isSparse && member.name.endsWith('/')) member.type = 'directory';

    const body = this.source.position;
    const stored = typeFlag === '5' || typeFlag === '1' ? 0 : member.size;
    this.setSpan({ name: member.name, size: stored, body, data: body, end: body + stored });
    this.extents = [{ offset: 0, length: stored }];
    if (isSparse) this.readSparseMap(member, body);
    else if (typeFlag === 'D') {
      member.dumpdir = this.readText('Directory listing', stored, MAX_EXTENDED_HEADER);
      this.extents = [];
    }
    return member;
  }

  private setSpan(span: MemberSpan): void {
    this.span = span;
    this.nextHeader = span.body + paddedLength(span.end - span.body);
  }

  private readSparseMap(member: ReadMember, body: number): void {
    const find = (key: string): PaxRecord | undefined => member.records.findLast((r) => r.key === `GNU.sparse.${key}`);
    const sizeRecord = find('realsize') ?? find('size');
    let stored = member.size;
    member.size = sizeRecord ? parsePaxCount(sizeRecord) : getCount(this.block, FIELD.realSize);
    member.name = untilNul(find('name')?.value ?? member.name);
    const { name, size } = member;
    this.span = { name, size, body, data: Infinity, end: Infinity };

    let extents: Extent[] = [];
    if (member.typeFlag === 'S') {
      let more = getSlots(this.block, HEADER_SLOTS, extents);
      while (more) more = getSlots(this.requireBlock(), EXTENSION_SLOTS, extents);
    } else if (find('major')?.value === '1') {
      extents = this.readInlineMap(body + stored);
      stored -= this.source.position - body;
    } else extents = extentsFromRecords(member.records);

    const data = this.source.position;
    this.setSpan({ name, size, body, data, end: data + Math.max(0, stored) });
    checkExtents(extents, size, Math.max(0, stored));
    member.extents = extents;
    this.extents = extents;
  }

  private readInlineMap(limit: number): Extent[] {
    const numbers: number[] = [];
    let wanted = 1;
    let rest = '';
    while (numbers.length < wanted) {
      if (this.source.position >= limit || rest.length > 20) throw damagedArchive('Malformed sparse map');
      const lines = (rest + this.requireBlock().toString('latin1')).split('\n');
      rest = required(lines.pop(), 'the last line');
      for (const value of lines) {
        if (numbers.length === wanted) break;
        numbers.push(parsePaxCount({ key: 'sparse map', value }));
        const count = required(numbers[0], 'the number of extents');
        checkExtentCount(count);
        wanted = 1 + 2 * count;
      }
    }
    return extentsOf(numbers.slice(1));
  }

  /** Passes the content to `consume` in pieces, each with its offset in the file. Holes are left out. */
  readContent(consume: (piece: Buffer, offset: number) => void): void {
    const { extents } = this;
    this.extents = [];
    for (const { offset, length } of extents) {
      for (let done = 0; done < length;) {
        const piece = this.source.take(length - done);
        if (piece.length === 0) throw truncatedArchive();
        consume(piece, offset + done);
        done += piece.length;
      }
    }
  }

  /** For members known to be small. */
  readWhole(): Buffer {
    const pieces: Buffer[] = [];
    this.readContent((piece) => pieces.push(Buffer.from(piece)));
    return Buffer.concat(pieces);
  }

  /** Moves to where the next header starts. */
  skipContent(): void {
    const rest = this.nextHeader - this.source.position;
    if (rest > 0 && this.source.skip(rest) < rest) throw truncatedArchive();
    this.span = undefined;
  }

  private fillBlock(): number {
    let length = 0;
    while (length < BLOCK) {
      const piece = this.source.take(BLOCK - length);
      if (piece.length === 0) break;
      this.block.set(piece, length);
      length += piece.length;
    }
    return length;
  }

  private requireBlock(): Buffer {
    if (this.fillBlock() < BLOCK) throw truncatedArchive();
    return this.block;
  }

  private readExtension(what: string, limit: number): ByteString {
    return this.readText(what, getCount(this.block, FIELD.size), limit);
  }

  private readText(what: string, length: number, limit: number): ByteString {
    if (length > limit) throw damagedArchive(`${what} of ${length} bytes is over the limit of ${limit}`);
    this.nextHeader = this.source.position + paddedLength(length);
    let text = '';
    while (text.length < length) {
      const piece = this.source.take(length - text.length);
      if (piece.length === 0) throw truncatedArchive();
      text += piece.toString('latin1');
    }
    this.skipContent();
    return text;
  }
}

function isSparseRecord({ key }: PaxRecord): boolean {
  return key === 'GNU.sparse.size' || key === 'GNU.sparse.realsize';
}
