// What a restore's helper does: put some small files into one directory, or give a directory its attributes.
// It is handed the directory open, and content whose checksums have matched. If anything is unusual or fails, it takes
// back what it did to that file, and the restore's own thread does it again in the ordinary way and reports.
import { applyAttributes, type AttributePolicy } from '../../archive/extract/attributes';
import { createFile } from '../../archive/extract/nodes';
import type { Attributes } from '../../archive/format/member';
import { type ByteString, isAscii, putBytes } from '../../base/bytes';
import { close, writeAll } from '../../posix/files';
import { makeSymlink, type NodeRef, type Place, rename, unlink } from '../../posix/nodes';
import { NewNames } from '../../posix/new-names';
import { fstat, probeAt } from '../../posix/stat';
import { readXattrs } from '../../posix/xattr';
import type { TaskSlot } from '../../threads/worker-pool';
import { swapCase } from './case-folding';
import { draftName } from './draft';

export const SLOT_SIZE = 2 ** 20;
export const MAX_RECORDS = 32;
export const KIND = { file: 0, symlink: 1, directory: 2 } as const;

// A slot starts with 64-bit floats: these, and then the records. Contents and texts follow.
const HEADER = { directory: 0, count: 1, setsOwner: 2, length: 3 } as const;
const FIELD = {
  isDone: 0,
  kind: 1,
  draft: 2,
  uid: 3,
  gid: 4,
  mode: 5,
  mtime: 6,
  /** NaN if there is none. */
  atime: 8,
  /** The content or the link's target, then the name, and then any ACLs and extended attributes as JSON. */
  start: 10,
  nameStart: 11,
  extrasStart: 12,
  end: 13,
  length: 14,
} as const;
export const FIRST_CONTENT = 8 * (HEADER.length + MAX_RECORDS * FIELD.length);

export interface HelperRecord {
  kind: number;
  draft: number;
  attributes: Attributes;
  owner: { uid: number; gid: number };
  /** Where the content has been put already. */
  start: number;
  size: number;
  name: ByteString;
  /** From `extrasOf`. */
  extras: string;
}

const offsetOf = (record: number, field: number): number => 8 * (HEADER.length + record * FIELD.length + field);

export function extrasOf({ xattrs, accessAcl, defaultAcl }: Attributes): string {
  return xattrs || accessAcl || defaultAcl ? JSON.stringify({ xattrs, accessAcl, defaultAcl }) : '';
}

export function putHeader({ view }: TaskSlot, directory: number, count: number, { owner }: AttributePolicy): void {
  view.setFloat64(8 * HEADER.directory, directory, true);
  view.setFloat64(8 * HEADER.count, count, true);
  view.setFloat64(8 * HEADER.setsOwner, Number(owner !== 'skip'), true);
}

/** Returns where the next content may start. */
export function putRecord({ view, bytes }: TaskSlot, index: number, record: HelperRecord): number {
  const { attributes, owner, start, name, extras } = record;
  const put = (field: number, value: number): void => view.setFloat64(offsetOf(index, field), value, true);
  const nameStart = start + record.size;
  const end = nameStart + name.length + extras.length;
  put(FIELD.isDone, 0);
  put(FIELD.kind, record.kind);
  put(FIELD.draft, record.draft);
  put(FIELD.uid, owner.uid);
  put(FIELD.gid, owner.gid);
  put(FIELD.mode, attributes.mode);
  put(FIELD.mtime, attributes.mtime.sec);
  put(FIELD.mtime + 1, attributes.mtime.nsec);
  put(FIELD.atime, attributes.atime?.sec ?? NaN);
  put(FIELD.atime + 1, attributes.atime?.nsec ?? NaN);
  put(FIELD.start, start);
  put(FIELD.nameStart, nameStart);
  put(FIELD.extrasStart, nameStart + name.length);
  put(FIELD.end, end);
  putBytes(bytes, nameStart, name + extras);
  return end;
}

export function isRecordDone({ view }: TaskSlot, index: number): boolean {
  return view.getFloat64(offsetOf(index, FIELD.isDone), true) === 1;
}

const EVERY_NAME = (): boolean => true;

/** An unlocked file that surely has this very name, and not one that differs in case. */
function isPlainlyReplaceable({ directory, name }: Place): boolean {
  const found = probeAt(directory, name);
  if (found?.type !== 'file' || found.flags !== 0 || !isAscii(name)) return false;
  const swapped = swapCase(name);
  return swapped === name || probeAt(directory, swapped) === undefined;
}

class Task {
  private readonly directory: number;
  private readonly policy: AttributePolicy;
  private readonly newNames = new NewNames();
  private index = 0;
  /** What a new file in this directory has from the start, and so need not be given. */
  private fresh: { uid: number; gid: number; hasXattrs: boolean } | undefined;

  constructor(private readonly slot: TaskSlot) {
    const { view } = slot;
    this.directory = view.getFloat64(8 * HEADER.directory, true);
    const owner = view.getFloat64(8 * HEADER.setsOwner, true) ? 'numbers' : 'skip';
    this.policy = { owner, umask: 0, times: 'both', acls: true, xattrs: EVERY_NAME };
  }

  perform(): void {
    const { view } = this.slot;
    for (; this.index < view.getFloat64(8 * HEADER.count, true); this.index++) {
      try {
        const isDone = this.get(FIELD.kind) === KIND.directory ? this.apply(this.directory, 'directory') : this.place();
        view.setFloat64(offsetOf(this.index, FIELD.isDone), Number(isDone), true);
      } catch {
        // The restore's own thread will meet the same error.
      }
    }
  }

  private get(field: number): number {
    return this.slot.view.getFloat64(offsetOf(this.index, field), true);
  }

  private text(from: number, to: number): ByteString {
    return this.slot.bytes.toString('latin1', this.get(from), this.get(to));
  }

  private apply(node: NodeRef, type: keyof typeof KIND): boolean {
    const atime = this.get(FIELD.atime);
    const attributes: Attributes = {
      uid: this.get(FIELD.uid),
      gid: this.get(FIELD.gid),
      uname: '',
      gname: '',
      mode: this.get(FIELD.mode),
      mtime: { sec: this.get(FIELD.mtime), nsec: this.get(FIELD.mtime + 1) },
      atime: Number.isNaN(atime) ? undefined : { sec: atime, nsec: this.get(FIELD.atime + 1) },
    };
    const hasExtras = this.get(FIELD.end) > this.get(FIELD.extrasStart);
    if (hasExtras) Object.assign(attributes, JSON.parse(this.text(FIELD.extrasStart, FIELD.end)));
    const policy = type === 'file' && !hasExtras ? this.policyForFile(attributes) : this.policy;
    return applyAttributes(node, type, attributes, policy).length === 0;
  }

  private policyForFile({ uid, gid }: Attributes): AttributePolicy {
    const { policy, fresh } = this;
    if (!fresh) return policy;
    const owner = uid === fresh.uid && gid === fresh.gid ? 'skip' : policy.owner;
    // Without attributes, it has inherited no ACL that would have to be removed.
    return { owner, umask: policy.umask, times: policy.times, acls: fresh.hasXattrs, xattrs: policy.xattrs };
  }

  private learnFrom(newFile: number): void {
    const { uid, gid } = fstat(newFile);
    this.fresh = { uid, gid, hasXattrs: readXattrs(newFile) !== undefined };
  }

  private place(): boolean {
    const { directory } = this;
    const draft = { directory, name: draftName(this.get(FIELD.draft)) };
    const fd = this.get(FIELD.kind) === KIND.file ? createFile(draft, 0o600) : undefined;
    if (fd === undefined) makeSymlink(draft, this.text(FIELD.start, FIELD.nameStart));
    let isInstalled = false;
    try {
      const isWhole = fd === undefined ? this.apply(draft, 'symlink') : this.fill(fd);
      isInstalled = isWhole && this.install(draft, { directory, name: this.text(FIELD.nameStart, FIELD.extrasStart) });
    } finally {
      if (!isInstalled) unlink(draft);
    }
    return isInstalled;
  }

  /** Closes the file, which is when a file server may report a failed write. */
  private fill(fd: number): boolean {
    try {
      const isWorthLearning = this.index === 0 && this.slot.view.getFloat64(8 * HEADER.count, true) > 2;
      if (isWorthLearning) this.learnFrom(fd);
      const start = this.get(FIELD.start);
      writeAll(fd, this.slot.bytes, start, this.get(FIELD.nameStart) - start);
      return this.apply(fd, 'file');
    } finally {
      close(fd);
    }
  }

  private install(draft: Place, place: Place): boolean {
    const outcome = this.newNames.give(draft, place);
    if (outcome !== 'taken') return outcome === 'given';
    if (!isPlainlyReplaceable(place)) return false;
    rename(draft, place);
    return true;
  }
}

export function performHelperTask(slot: TaskSlot): void {
  new Task(slot).perform();
}
