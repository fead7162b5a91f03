import { groupName, userName } from '../../posix/accounts';
import { type ByteString, isAscii } from '../../base/bytes';
import { flagsToText } from './flags-text';
import { splitPath } from '../../base/paths';
import { BlockBuilder } from './block-builder';
import { unrepresentable } from './errors';
import { type Field, FIELD, fitsOctal, GNU_MAGIC, USTAR_MAGIC } from './header';
import {
  BLOCK,
  isGnuFormat,
  MAX_EXTENDED_HEADER,
  MAX_NAME,
  type Member,
  type MemberType,
  paddedLength,
  type SparseVersion,
  storedLength,
  type TarFormat,
} from './member';
import { formatPaxTime, paxRecord, xattrKey } from './pax';
import { EXTENSION_SLOTS, HEADER_SLOTS, inlineMap, putSlots, sparseRecords } from './sparse';

export interface EncoderOptions {
  format: TarFormat;
  /** For posix; the default is 1.0. */
  sparseVersion?: SparseVersion;
  /** In GNU's formats, incremental archives also carry atime and ctime. */
  incremental?: boolean;
  /** Leaves owner names out of the encoder's own long-name headers. */
  numericOwner?: boolean;
  /** Writes `security.selinux` under the key that `tar --selinux` reads. */
  selinux?: boolean;
  /** Has the last word on a member's extended header: its records, and the header's own name and time. */
  editExtended?: (header: ExtendedHeader, member: Member) => ExtendedHeader;
}

export interface ExtendedHeader {
  name: ByteString;
  mtime: number;
  records: ByteString;
}

/** Everything that precedes a member's data. `bytes` is valid until the next call. */
export interface EncodedMember {
  bytes: Buffer;
  /** Where the headers end and a sparse map, if any, begins. */
  headerLength: number;
}

const TYPE_FLAGS: Record<Exclude<MemberType, 'unknown'>, string> = {
  file: '0',
  hardlink: '1',
  symlink: '2',
  char: '3',
  block: '4',
  directory: '5',
  fifo: '6',
  label: 'V',
  continuation: 'M',
};

/** DIR/middle/BASE, the stand-in name that a tar without the extension extracts to. */
export function standInName(name: ByteString, middle: string): ByteString {
  const { parent, name: base } = splitPath(name);
  return `${parent || '.'}/${middle}/${base}`;
}

// The oldest formats need room for a NUL.
const nameLimitOf = (format: TarFormat): number => (format === 'oldgnu' ? 99 : 100);

/** The length of the header and data that carry a long link target in GNU's formats; 0 if there are none. */
export function longLinkLength(format: TarFormat, linkName: ByteString): number {
  return isGnuFormat(format) && linkName.length > nameLimitOf(format) ? BLOCK + paddedLength(linkName.length + 1) : 0;
}

/** Turns members into header blocks, byte for byte as GNU tar does. */
export class MemberEncoder {
  private readonly blocks = new BlockBuilder();
  private readonly format: TarFormat;
  private readonly gnu: boolean;
  private readonly nameLimit: number;

  constructor(private readonly options: EncoderOptions) {
    this.format = options.format;
    this.gnu = isGnuFormat(this.format);
    this.nameLimit = nameLimitOf(this.format);
  }

  /** Throws `unrepresentable` when the format cannot hold the member. */
  encode(member: Member): EncodedMember {
    const { blocks } = this;
    const { extents } = member;
    if (member.name.length > MAX_NAME) throw tooLong(`max ${MAX_NAME}`);
    blocks.reset();
    const version = extents && this.format === 'posix' ? (this.options.sparseVersion ?? '1.0') : undefined;
    const map = extents && version === '1.0' ? inlineMap(extents) : '';
    const dumpdir = this.gnu ? member.dumpdir : undefined;
    const size = dumpdir?.length ?? paddedLength(map.length) + storedLength(member);
    const { sourceName = member.name } = member;
    const name = version && version !== '0.0' ? standInName(sourceName, `GNUSparseFile.${process.pid}`) : member.name;

    if (this.format === 'posix') this.addExtendedHeader(member, size, version);
    else if (this.gnu) this.addLongNames(member);
    else this.checkFitsUnextended(member, size);
    this.addMainHeader(member, name, size);

    const headerLength = blocks.length;
    if (map) blocks.addData(map);
    if (extents && this.gnu) {
      for (let first = HEADER_SLOTS.slots; first < extents.length; first += EXTENSION_SLOTS.slots) {
        blocks.add();
        putSlots(blocks.bytes, blocks.block, EXTENSION_SLOTS, extents, first);
      }
    }
    return { bytes: blocks.result(), headerLength };
  }

  /** A pax header that applies to all the members after it. */
  encodeGlobal(header: ExtendedHeader): Buffer {
    this.blocks.reset();
    this.addPrivateHeader('g', header.name, header.mtime, header.records);
    return this.blocks.result();
  }

  private addPrivateHeader(flag: string, name: ByteString, mtime: number, data: ByteString): void {
    const { blocks } = this;
    blocks.add();
    blocks.text(FIELD.name, name);
    blocks.number(FIELD.mode, 0o644);
    blocks.number(FIELD.uid, 0);
    blocks.number(FIELD.gid, 0);
    blocks.number(FIELD.size, data.length);
    blocks.number(FIELD.mtime, Math.min(Math.max(mtime, 0), 8 ** 11 - 1));
    blocks.text(FIELD.magic, this.gnu ? GNU_MAGIC : USTAR_MAGIC);
    if (this.gnu && !this.options.numericOwner) {
      blocks.text(FIELD.uname, userName(0));
      blocks.text(FIELD.gname, groupName(0));
    }
    blocks.finishHeader(flag);
    blocks.addData(data);
  }

  private addLongNames({ name, linkName }: Member): void {
    if (linkName.length > this.nameLimit) this.addPrivateHeader('K', '././@LongLink', 0, `${linkName}\0`);
    if (name.length > this.nameLimit) this.addPrivateHeader('L', '././@LongLink', 0, `${name}\0`);
  }

  private addExtendedHeader(member: Member, size: number, version: SparseVersion | undefined): void {
    let records = version && member.extents ? sparseRecords(version, member.name, member.size, member.extents) : '';
    if (member.linkName.length > 100) records += paxRecord('linkpath', member.linkName);
    // The later sparse versions carry the name in a record of their own.
    const needsPath = version === undefined || version === '0.0';
    if (needsPath && (member.name.length > 100 || !isAscii(member.name))) {
      records += paxRecord('path', member.name);
    }
    records += attributeRecords(member, size);
    const context = this.options.selinux && member.xattrs?.find(({ name }) => name === 'security.selinux');
    if (context) records += paxRecord('RHT.security.selinux', context.value.replace(/\0$/, ''));
    let header = {
      name: standInName(member.sourceName ?? member.name, 'PaxHeaders'),
      mtime: member.mtime.sec,
      records,
    };
    header = this.options.editExtended?.(header, member) ?? header;
    if (header.records.length > MAX_EXTENDED_HEADER) throw unrepresentable('extended header is too large; not dumped');
    if (header.records) this.addPrivateHeader('x', header.name, header.mtime, header.records);
  }

  private checkFitsUnextended(member: Member, size: number): void {
    if (this.format === 'v7' && member.name.length > this.nameLimit) throw tooLong('max 99');
    if (this.format === 'v7' && ['fifo', 'char', 'block'].includes(member.type)) {
      throw unrepresentable('Unknown file type; file ignored');
    }
    if (member.linkName.length > 100) throw unrepresentable('link name is too long; not dumped');
    const numbers: [string, Field, number][] = [
      ['uid_t', FIELD.uid, member.uid],
      ['gid_t', FIELD.gid, member.gid],
      ['off_t', FIELD.size, size],
      ['time_t', FIELD.mtime, member.mtime.sec],
    ];
    for (const [kind, place, value] of numbers) {
      if (!fitsOctal(place, value))
        throw unrepresentable(`value ${value} out of ${kind} range 0..${8 ** (place.width - 1) - 1}`);
    }
  }

  private putName(name: ByteString): void {
    if (name.length <= this.nameLimit) return this.blocks.text(FIELD.name, name);
    if (this.format !== 'ustar') return this.blocks.text(FIELD.name, name.slice(0, this.nameLimit));
    if (name.length > 256) throw tooLong('max 256');
    const slash = name.lastIndexOf('/', Math.min(155, name.length - 2));
    if (slash <= 0 || name.length - slash - 1 > 100) throw tooLong('cannot be split');
    this.blocks.text(FIELD.prefix, name.slice(0, slash));
    this.blocks.text(FIELD.name, name.slice(slash + 1));
  }

  /** In posix format a number that does not fit is in the extended header, and zero here. */
  private putNumber(place: Field, value: number): void {
    this.blocks.number(place, this.gnu || fitsOctal(place, value) ? value : 0);
  }

  private addMainHeader(member: Member, name: ByteString, size: number): void {
    const { blocks } = this;
    blocks.add();
    this.putName(name);
    this.putNumber(FIELD.mode, member.mode);
    this.putNumber(FIELD.uid, member.uid);
    this.putNumber(FIELD.gid, member.gid);
    this.putNumber(FIELD.size, size);
    this.putNumber(FIELD.mtime, member.mtime.sec);
    blocks.text(FIELD.linkName, member.linkName);
    if (this.format !== 'v7') {
      blocks.text(FIELD.magic, this.gnu ? GNU_MAGIC : USTAR_MAGIC);
      blocks.text(FIELD.uname, member.uname.slice(0, 31));
      blocks.text(FIELD.gname, member.gname.slice(0, 31));
    }
    if (!this.gnu || member.type === 'char' || member.type === 'block') {
      this.putNumber(FIELD.major, member.major);
      this.putNumber(FIELD.minor, member.minor);
    }
    if (this.gnu && this.options.incremental) {
      // Zero is how the format says that a time is absent.
      this.putNumber(FIELD.atime, member.atime?.sec ?? 0);
      this.putNumber(FIELD.ctime, member.ctime?.sec ?? 0);
    }
    if (this.gnu && member.extents) {
      putSlots(blocks.bytes, blocks.block, HEADER_SLOTS, member.extents, 0);
      this.putNumber(FIELD.realSize, member.size);
    }
    blocks.finishHeader(this.typeFlag(member));
  }

  private typeFlag(member: Member): string {
    if (this.gnu && member.extents) return 'S';
    if (this.gnu && member.dumpdir !== undefined) return 'D';
    if (member.type === 'unknown') throw unrepresentable('Unknown file type; file ignored');
    return this.format === 'v7' && member.type === 'file' ? '\0' : TYPE_FLAGS[member.type];
  }
}

function tooLong(why: string): Error {
  return unrepresentable(`file name is too long (${why}); not dumped`);
}

function attributeRecords(member: Member, size: number): ByteString {
  const { mtime, uname, gname } = member;
  let records = '';
  if (!fitsOctal(FIELD.uid, member.uid)) records += paxRecord('uid', member.uid);
  if (!fitsOctal(FIELD.gid, member.gid)) records += paxRecord('gid', member.gid);
  if (!fitsOctal(FIELD.size, size)) records += paxRecord('size', size);
  if (mtime.nsec !== 0 || !fitsOctal(FIELD.mtime, mtime.sec)) records += paxRecord('mtime', formatPaxTime(mtime));
  if (member.atime) records += paxRecord('atime', formatPaxTime(member.atime));
  if (member.ctime) records += paxRecord('ctime', formatPaxTime(member.ctime));
  if (uname.length > 31 || !isAscii(uname)) records += paxRecord('uname', uname);
  if (gname.length > 31 || !isAscii(gname)) records += paxRecord('gname', gname);
  if (member.accessAcl) records += paxRecord('SCHILY.acl.access', member.accessAcl);
  if (member.defaultAcl) records += paxRecord('SCHILY.acl.default', member.defaultAcl);
  if (member.flags) records += paxRecord('SCHILY.fflags', flagsToText(member.flags));
  if (member.comment) records += paxRecord('comment', member.comment);
  if (member.xattrs) for (const { name, value } of member.xattrs) records += paxRecord(xattrKey(name), value);
  if (member.dumpdir !== undefined) records += paxRecord('GNU.dumpdir', member.dumpdir);
  return records;
}
