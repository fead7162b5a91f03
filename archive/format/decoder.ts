// From a header block and its pax records to a member.
import type { ByteString } from '../../base/bytes';
import { flagsFromText } from './flags-text';
import { FIELD, getCount, getNumber, getText, GNU_MAGIC } from './header';
import type { Member, MemberType } from './member';
import { parsePaxCount, parsePaxTime, type PaxRecord, XATTR_PREFIX, xattrName } from './pax';

const TYPES: Record<string, MemberType> = {
  '\0': 'file',
  '0': 'file',
  '1': 'hardlink',
  '2': 'symlink',
  '3': 'char',
  '4': 'block',
  '5': 'directory',
  '6': 'fifo',
  '7': 'file',
  D: 'directory',
  S: 'file',
  V: 'label',
  M: 'continuation',
};

export type HeaderDialect = 'v7' | 'gnu' | 'ustar';

export function dialectOf(header: ByteString): HeaderDialect {
  if (header.startsWith(GNU_MAGIC, FIELD.magic.at)) return 'gnu';
  return header.startsWith('ustar\0', FIELD.magic.at) ? 'ustar' : 'v7';
}

/** `header` is `block` as a byte string. The size is the stored one, until a sparse map says otherwise. */
export function decodeHeader(block: Buffer, header: ByteString): Member {
  const dialect = dialectOf(header);
  const type = TYPES[header.charAt(FIELD.type.at)] ?? 'unknown';
  const prefix = dialect === 'ustar' ? getText(header, FIELD.prefix) : '';
  const name = getText(header, FIELD.name);
  const isDevice = dialect !== 'v7' && (type === 'char' || type === 'block');
  const member: Member = {
    name: prefix ? `${prefix}/${name}` : name,
    type,
    size: type === 'hardlink' ? 0 : getCount(block, FIELD.size),
    mode: getCount(block, FIELD.mode) & 0o7777,
    uid: getCount(block, FIELD.uid),
    gid: getCount(block, FIELD.gid),
    uname: dialect === 'v7' ? '' : getText(header, FIELD.uname),
    gname: dialect === 'v7' ? '' : getText(header, FIELD.gname),
    mtime: { sec: getNumber(block, FIELD.mtime), nsec: 0 },
    linkName: getText(header, FIELD.linkName),
    major: isDevice ? getCount(block, FIELD.major) : 0,
    minor: isDevice ? getCount(block, FIELD.minor) : 0,
  };
  if (dialect === 'gnu' && block[FIELD.atime.at] !== 0) {
    member.atime = { sec: getNumber(block, FIELD.atime), nsec: 0 };
    member.ctime = { sec: getNumber(block, FIELD.ctime), nsec: 0 };
  }
  return member;
}

export function untilNul(text: ByteString): ByteString {
  const nul = text.indexOf('\0');
  return nul < 0 ? text : text.slice(0, nul);
}

function addXattr(member: Member, name: ByteString, value: ByteString): void {
  member.xattrs ??= [];
  member.xattrs.push({ name, value });
}

/** Applies every record but the sparse ones; unknown keys are passed over. */
export function applyRecords(member: Member, records: readonly PaxRecord[]): void {
  for (const record of records) {
    const { key, value } = record;
    if (key === 'mtime' || key === 'atime' || key === 'ctime') member[key] = parsePaxTime(record);
    else if (key === 'uid' || key === 'gid' || key === 'size') member[key] = parsePaxCount(record);
    else if (key === 'uname' || key === 'gname') member[key] = untilNul(value);
    else if (key === 'path') member.name = untilNul(value) || member.name;
    else if (key === 'linkpath') member.linkName = untilNul(value);
    else if (key === 'SCHILY.devmajor') member.major = parsePaxCount(record);
    else if (key === 'SCHILY.devminor') member.minor = parsePaxCount(record);
    else if (key === 'SCHILY.acl.access') member.accessAcl = value;
    else if (key === 'SCHILY.acl.default') member.defaultAcl = value;
    else if (key === 'SCHILY.fflags') member.flags = flagsFromText(value);
    else if (key === 'comment') member.comment = value;
    else if (key === 'GNU.dumpdir') member.dumpdir = value;
    else if (key === 'RHT.security.selinux') addXattr(member, 'security.selinux', value);
    else if (key.startsWith(XATTR_PREFIX)) addXattr(member, xattrName(key), value);
  }
}
