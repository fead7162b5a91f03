// The tar formats, as codecs that do no I/O. A Member describes one file in an archive, whatever the format.
// encoder.ts turns it into header blocks and decoder.ts turns them back. Each other file covers one part of the
// format: header fields, pax records, sparse maps, dumpdirs, and the headers that begin a volume.
import type { ByteString } from '../../base/bytes';
import type { Timestamp } from '../../base/time';
import type { Xattr } from '../../posix/xattr';

export const BLOCK = 512;

export type TarFormat = 'v7' | 'oldgnu' | 'gnu' | 'ustar' | 'posix';
export type SparseVersion = '0.0' | '0.1' | '1.0';

export type MemberType =
  'file' | 'hardlink' | 'symlink' | 'char' | 'block' | 'directory' | 'fifo' | 'label' | 'continuation' | 'unknown';

export interface Extent {
  readonly offset: number;
  readonly length: number;
}

/** What a file has besides its name and content. */
export interface Attributes {
  mode: number;
  uid: number;
  gid: number;
  uname: ByteString;
  gname: ByteString;
  mtime: Timestamp;
  atime?: Timestamp;
  ctime?: Timestamp;
  xattrs?: Xattr[];
  /** In text form. */
  accessAcl?: ByteString;
  defaultAcl?: ByteString;
  /** Immutable, append-only and no-dump; see posix/file-flags.ts. */
  flags?: number;
}

export interface Member extends Attributes {
  /** A directory's name ends in a slash. */
  name: ByteString;
  type: MemberType;
  /** The file's real size, holes included. */
  size: number;
  linkName: ByteString;
  major: number;
  minor: number;
  /** Present for a sparse file: where its data lies. */
  extents?: Extent[];
  /** Present for a directory of an incremental archive; see dumpdir.ts. */
  dumpdir?: ByteString;
  /** A pax comment, which every tar passes over. */
  comment?: ByteString;
  /** The name before --transform. GNU tar builds the names of extended and sparse headers from it. */
  sourceName?: ByteString;
}

/** Where a member lies in the archive stream. Its padding follows `end`. */
export interface Placement {
  /** The first of its headers. */
  readonly start: number;
  /** Just after its last header. A sparse map lies between here and `data`. */
  readonly body: number;
  readonly data: number;
  readonly end: number;
}

// A reader must refuse absurd sizes before it allocates; the writer keeps within the same bounds.
export const MAX_NAME = 2 ** 20;
export const MAX_EXTENDED_HEADER = 2 ** 28;
export const MAX_EXTENTS = 2 ** 20;
/** Sparse format 0.0 takes two for each extent. */
export const MAX_RECORDS = 2 * MAX_EXTENTS + 2 ** 16;
/** These cost time again for every member. */
export const MAX_GLOBAL_RECORDS = 2 ** 10;
export const MAX_DUMPDIR_ENTRIES = 2 ** 24;

export function paddedLength(length: number): number {
  return Math.ceil(length / BLOCK) * BLOCK;
}

export function storedLength({ extents, size }: Member): number {
  return extents ? extents.reduce((sum, { length }) => sum + length, 0) : size;
}

export function isGnuFormat(format: TarFormat): boolean {
  return format === 'gnu' || format === 'oldgnu';
}

/** A member that does not come from a file on disk. */
export function syntheticMember(name: ByteString, fields: Partial<Member> = {}): Member {
  const mtime = { sec: Math.floor(Date.now() / 1000), nsec: 0 };
  const owner = { uid: 0, gid: 0, uname: '', gname: '' };
  return { name, type: 'file', size: 0, mode: 0o644, ...owner, mtime, linkName: '', major: 0, minor: 0, ...fields };
}
