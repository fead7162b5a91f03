// What the catalog knows of one stored file, packed at a fixed size. A page holds many, in name order:
// a row per file would cost several times the space and the time.
import { type ByteString, putBytes } from '../base/bytes';
import { type FileType, type Inode, inodeAt, type Stat } from '../posix/stat';
import type { Timestamp } from '../base/time';

/** Where a member lies in its run's archive, and how to tell that it came back right. */
export interface MemberLocation {
  offset: number;
  headerLength: number;
  bodyLength: number;
  headerCrc: number;
  /** Of the body: the content, or for a sparse file its map and data. For a stream, of its content alone. */
  sha256: ByteString;
}

/**
 * `retry`: stamped too close to its reading to trust. `torn`: it changed, or failed, while it was read.
 * `no-attributes`: saved, but its extended attributes or ACLs could not be read. `stream`: it is a command's output,
 * and was never on disk; see streams.ts.
 */
export const CONDITIONS = ['saved', 'retry', 'torn', 'no-attributes', 'stream'] as const;

export interface FileEntry {
  name: ByteString;
  type: FileType;
  condition: (typeof CONDITIONS)[number];
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtime: Timestamp;
  ctime: Timestamp;
  inode: Inode;
  /** Every name of a hard-linked file points to the member that has the content. */
  location: MemberLocation;
}

export const ENTRY_TYPES: readonly FileType[] = ['file', 'symlink', 'fifo', 'char', 'block'];
const ENTRY_SIZE = 108;

const AT = {
  type: 0,
  condition: 1,
  mode: 2,
  uid: 4,
  gid: 8,
  size: 12,
  mtime: 20,
  ctime: 32,
  inode: 44,
  offset: 52,
  headerLength: 60,
  bodyLength: 64,
  headerCrc: 72,
  sha256: 76,
} as const;

export function joinNames(names: readonly ByteString[]): Buffer {
  return Buffer.from(names.length > 0 ? `${names.join('\0')}\0` : '', 'latin1');
}

export function splitNames(bytes: Buffer): ByteString[] {
  const names = bytes.toString('latin1').split('\0');
  names.pop();
  return names;
}

export function packEntries(entries: readonly FileEntry[]): Buffer {
  const bytes = Buffer.allocUnsafe(entries.length * ENTRY_SIZE);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const putTime = (at: number, { sec, nsec }: Timestamp): void => {
    view.setFloat64(at, sec, true);
    view.setUint32(at + 8, nsec, true);
  };
  entries.forEach((entry, index) => {
    const at = index * ENTRY_SIZE;
    const { location, inode } = entry;
    view.setUint8(at + AT.type, ENTRY_TYPES.indexOf(entry.type));
    view.setUint8(at + AT.condition, CONDITIONS.indexOf(entry.condition));
    view.setUint16(at + AT.mode, entry.mode, true);
    view.setUint32(at + AT.uid, entry.uid, true);
    view.setUint32(at + AT.gid, entry.gid, true);
    view.setFloat64(at + AT.size, entry.size, true);
    putTime(at + AT.mtime, entry.mtime);
    putTime(at + AT.ctime, entry.ctime);
    view.setBigUint64(at + AT.inode, BigInt(inode), true);
    view.setFloat64(at + AT.offset, location.offset, true);
    view.setUint32(at + AT.headerLength, location.headerLength, true);
    view.setFloat64(at + AT.bodyLength, location.bodyLength, true);
    view.setUint32(at + AT.headerCrc, location.headerCrc, true);
    putBytes(bytes, at + AT.sha256, location.sha256);
  });
  return bytes;
}

export class Page {
  readonly names: ByteString[];
  private readonly view: DataView;

  constructor(
    names: Buffer,
    private readonly bytes: Buffer,
  ) {
    this.names = splitNames(names);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  private timeAt(at: number): Timestamp {
    return { sec: this.view.getFloat64(at, true), nsec: this.view.getUint32(at + 8, true) };
  }

  private hasTime(at: number, { sec, nsec }: Timestamp): boolean {
    return this.view.getFloat64(at, true) === sec && this.view.getUint32(at + 8, true) === nsec;
  }

  offsetOf(index: number): number {
    return this.view.getFloat64(index * ENTRY_SIZE + AT.offset, true);
  }

  /** How a file differs from its entry, without unpacking it. The device number plays no part. */
  difference(
    index: number,
    stat: Stat,
    ignored: readonly ('inode' | 'ctime')[],
  ): 'content' | 'metadata' | 'retried' | 'no-attributes' | undefined {
    const at = index * ENTRY_SIZE;
    const { view } = this;
    const sameContent =
      ENTRY_TYPES[view.getUint8(at + AT.type)] === stat.type &&
      view.getFloat64(at + AT.size, true) === stat.size &&
      this.hasTime(at + AT.mtime, stat.mtime);
    if (!sameContent) return 'content';
    const condition = CONDITIONS[view.getUint8(at + AT.condition)];
    if (condition !== 'saved' && condition !== 'no-attributes') return 'retried';
    if (inodeAt(view, at + AT.inode) !== stat.inode && !ignored.includes('inode')) return 'metadata';
    if (!this.hasTime(at + AT.ctime, stat.ctime) && !ignored.includes('ctime')) return 'metadata';
    const sameAccess =
      view.getUint16(at + AT.mode, true) === stat.mode &&
      view.getUint32(at + AT.uid, true) === stat.uid &&
      view.getUint32(at + AT.gid, true) === stat.gid;
    if (!sameAccess) return 'metadata';
    return condition === 'saved' ? undefined : condition;
  }

  entry(index: number): FileEntry {
    const at = index * ENTRY_SIZE;
    const { view } = this;
    const name = this.names[index];
    if (name === undefined) throw new Error(`the page has no entry ${index}`);
    return {
      name,
      type: ENTRY_TYPES[view.getUint8(at + AT.type)] ?? 'unknown',
      condition: CONDITIONS[view.getUint8(at + AT.condition)] ?? 'torn',
      mode: view.getUint16(at + AT.mode, true),
      uid: view.getUint32(at + AT.uid, true),
      gid: view.getUint32(at + AT.gid, true),
      size: view.getFloat64(at + AT.size, true),
      mtime: this.timeAt(at + AT.mtime),
      ctime: this.timeAt(at + AT.ctime),
      inode: inodeAt(view, at + AT.inode),
      location: {
        offset: this.offsetOf(index),
        headerLength: view.getUint32(at + AT.headerLength, true),
        bodyLength: view.getFloat64(at + AT.bodyLength, true),
        headerCrc: view.getUint32(at + AT.headerCrc, true),
        sha256: this.bytes.toString('latin1', at + AT.sha256, at + ENTRY_SIZE),
      },
    };
  }
}
