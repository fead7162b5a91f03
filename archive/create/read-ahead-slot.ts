// The walk's side of a read-ahead task: puts the request into a slot, and takes the results out.
import { type ByteString, putBytes } from '../../base/bytes';
import { type DirectoryEntry, parseEntries } from '../../posix/directory';
import { decodeStat, type Inode, type Stat } from '../../posix/stat';
import type { Xattr } from '../../posix/xattr';
import type { TaskSlot } from '../../threads/worker-pool';
import { AT, firstRecordIn, FLAG, RECORD } from './read-ahead-task';

/** How a helper finds a directory. */
export interface DirectoryAddress {
  readonly base: number;
  /** '' if `base` is the directory itself, which must then stay open. */
  readonly path: ByteString;
  readonly device: number;
  /** Absent where inode numbers mean nothing. */
  readonly inode: Inode | undefined;
}

export interface TaskRequest {
  readonly task: number;
  readonly flags: number;
  readonly directory: DirectoryAddress;
  /** Each with its mark and its NUL. */
  readonly names: ByteString;
  readonly count: number;
  readonly largestFile: number;
}

/** A symlink, or a small file that was read whole and did not change meanwhile. */
export interface PrefetchedFile {
  readonly stat: Stat;
  readonly readAt: number;
  /** Of a symlink, its target. */
  readonly content: Uint8Array;
  readonly xattrs: Xattr[] | undefined;
}

export function putRequest({ bytes, view }: TaskSlot, request: TaskRequest): void {
  const { base, path, device, inode } = request.directory;
  view.setUint8(AT.task, request.task);
  view.setUint8(AT.flags, request.flags | (inode === undefined ? FLAG.anyInode : 0));
  view.setInt32(AT.base, base, true);
  view.setFloat64(AT.device, device, true);
  if (inode !== undefined) view.setBigUint64(AT.inode, BigInt(inode), true);
  view.setUint32(AT.pathLength, path.length, true);
  view.setUint32(AT.namesLength, request.names.length, true);
  view.setUint32(AT.count, request.count, true);
  view.setUint32(AT.largestFile, request.largestFile, true);
  putBytes(bytes, AT.text, path + request.names);
}

/** A finished task's slot, or a copy of it. */
export type TaskResult = Pick<TaskSlot, 'bytes' | 'view' | 'offset'> & { readonly memory: ArrayBufferLike };

/** For the results of a stat or a read that has to wait for its turn, so that its slot can be used again. */
export function copyOfResult(slot: TaskSlot): TaskResult {
  const length = reachedDirectory(slot) ? slot.view.getUint32(AT.length, true) : AT.text;
  const bytes = Buffer.allocUnsafeSlow(length);
  slot.bytes.copy(bytes, 0, 0, length);
  return { bytes, view: new DataView(bytes.buffer), memory: bytes.buffer, offset: 0 };
}

/** Nothing else in the slot means anything without this. */
export const reachedDirectory = ({ view }: TaskResult): boolean => view.getUint8(AT.succeeded) === 1;

function xattrsIn({ bytes }: TaskResult, start: number, end: number): Xattr[] | undefined {
  return end > start ? (JSON.parse(bytes.toString('latin1', start, end)) as Xattr[]) : undefined;
}

export function directoryXattrsIn(slot: TaskResult): Xattr[] {
  const { view } = slot;
  return xattrsIn(slot, view.getUint32(AT.resultStart, true), view.getUint32(AT.resultEnd, true)) ?? [];
}

export function listingIn(slot: TaskSlot): { stat: Stat; entries: DirectoryEntry[] } {
  const { view } = slot;
  const entries: DirectoryEntry[] = [];
  parseEntries(slot, view.getUint32(AT.resultStart, true), view.getUint32(AT.resultEnd, true), entries);
  return { stat: decodeStat(view, firstRecordIn(view) + RECORD.stat), entries };
}

export function statIn({ view }: TaskResult, record: number): Stat | undefined {
  return view.getUint8(record + RECORD.succeeded) ? decodeStat(view, record + RECORD.stat) : undefined;
}

export function fileIn(slot: TaskResult, record: number): PrefetchedFile | undefined {
  const { view } = slot;
  const stat = statIn(slot, record);
  if (!stat) return undefined;
  const start = view.getUint32(record + RECORD.start, true);
  const end = view.getUint32(record + RECORD.end, true);
  return {
    stat,
    readAt: view.getFloat64(record + RECORD.readAt, true),
    content: new Uint8Array(slot.memory, slot.offset + start, end - start),
    xattrs: xattrsIn(slot, end, view.getUint32(record + RECORD.xattrsEnd, true)),
  };
}
