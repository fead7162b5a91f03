// The read-ahead task for one name: stat it, or read it whole if it is a small, regular file that is not changing.
// Anything else, errors included, is left for the walk to meet and report in the ordinary way.
import type { TaskSlot } from '../../threads/worker-pool';
import { AT_SYMLINK_NOFOLLOW, close, readInto } from '../../posix/files';
import { decodeStat, fstatInto, isUnchangedSince, statInto, STATX_SIZE } from '../../posix/stat';
import { readXattrs } from '../../posix/xattr';
import { openSource, type SourceAccess } from './open-source';

export const TASK = { read: 1, dereference: 2, keepAtime: 4, xattrs: 8 } as const;

export const MAX_NAME = 255;
export const AT = {
  directory: 0,
  task: 4,
  succeeded: 5,
  nameLength: 6,
  readAt: 8,
  xattrsLength: 16,
  stat: 24,
  name: 24 + STATX_SIZE,
  // The attributes, as JSON, follow the content.
  content: 1024,
} as const;

// For larger files the system calls are a small part of the time.
export const SLOT_SIZE = 65 * 1024;

function readWhole(slot: TaskSlot, task: number): boolean {
  const { bytes, view, address } = slot;
  const name = bytes.toString('latin1', AT.name, AT.name + view.getUint8(AT.nameLength));
  const access: SourceAccess = {
    dereference: (task & TASK.dereference) !== 0,
    preserveAtime: task & TASK.keepAtime ? 'system' : undefined,
  };
  const fd = openSource({ directory: view.getInt32(AT.directory, true), name }, access);
  try {
    if (!fstatInto(fd, address + AT.stat)) return false;
    const stat = decodeStat(view, AT.stat);
    view.setFloat64(AT.readAt, Date.now(), true);
    const xattrs = task & TASK.xattrs ? readXattrs(fd) : undefined;
    const json = xattrs ? JSON.stringify(xattrs) : '';
    if (stat.type !== 'file' || AT.content + stat.size + json.length > SLOT_SIZE) return false;
    const xattrsLength = json ? bytes.write(json, AT.content + stat.size, 'latin1') : 0;
    view.setUint32(AT.xattrsLength, xattrsLength, true);
    if (stat.size === 0) return true;
    const count = readInto(fd, bytes, AT.content, stat.size, 0);
    return count === stat.size && isUnchangedSince(fd, stat);
  } finally {
    close(fd);
  }
}

function statOnly({ view, address }: TaskSlot, task: number): boolean {
  const directory = view.getInt32(AT.directory, true);
  const flags = task & TASK.dereference ? 0 : AT_SYMLINK_NOFOLLOW;
  return statInto(directory, address + AT.name, flags, address + AT.stat);
}

export function performReadAhead(slot: TaskSlot): void {
  const { view } = slot;
  const task = view.getUint8(AT.task);
  let succeeded = false;
  try {
    succeeded = task & TASK.read ? readWhole(slot, task) : statOnly(slot, task);
  } catch {
    // The walk will meet the same error.
  }
  view.setUint8(AT.succeeded, Number(succeeded));
}
