// Has other threads stat or read a directory's files just ahead of the walk.
import { required } from '../../base/errors';
import { type ByteString, putBytes } from '../../base/bytes';
import { WorkerPool, type TaskSlot } from '../../threads/worker-pool';
import { decodeStat, type Stat } from '../../posix/stat';
import type { Xattr } from '../../posix/xattr';
import type { SourceAccess } from './open-source';
import { AT, MAX_NAME, performReadAhead, SLOT_SIZE, TASK } from './read-ahead-task';

/** A small file that was read whole and did not change meanwhile. */
export interface PrefetchedFile {
  readonly stat: Stat;
  readonly readAt: number;
  readonly content: Uint8Array;
  readonly xattrs: Xattr[] | undefined;
}

const REFILL_EVERY = 32;

export class ReadAhead {
  private readonly pool = new WorkerPool({
    module: 'archive/create/read-ahead-thread',
    perform: performReadAhead,
    slotSize: SLOT_SIZE,
  });
  private readonly flags: number;
  private batch = { directory: -1, names: [] as readonly ByteString[], task: 0, submitted: 0, taken: 0 };

  constructor({ dereference, preserveAtime, readsXattrs }: SourceAccess & { readsXattrs: boolean }) {
    this.flags =
      (dereference ? TASK.dereference : 0) | (preserveAtime ? TASK.keepAtime : 0) | (readsXattrs ? TASK.xattrs : 0);
  }

  /** Starts on a list of names. The last list must have been taken to its end, or ended. */
  begin(directory: number, names: readonly ByteString[], task: 'stat' | 'read'): void {
    this.batch = { directory, names, task: task === 'read' ? TASK.read : 0, submitted: 0, taken: 0 };
  }

  private nextSlot(): TaskSlot | undefined {
    const { batch } = this;
    if (batch.taken % REFILL_EVERY === 0 && batch.submitted < batch.names.length) this.refill();
    batch.taken++;
    const slot = this.pool.collect();
    return slot.view.getUint8(AT.succeeded) ? slot : undefined;
  }

  private refill(): void {
    const { pool, batch } = this;
    const { directory, names, task } = batch;
    while (batch.submitted < names.length && !pool.isFull) {
      this.submit(directory, required(names[batch.submitted], "a file's name"), task);
      batch.submitted++;
    }
    if (names.length > 2) pool.wake();
  }

  private submit(directory: number, name: ByteString, task: number): void {
    const { bytes, view } = this.pool.nextSlot;
    // The empty name, which fails, stands in for one that does not fit.
    const length = name.length > MAX_NAME ? 0 : name.length;
    view.setInt32(AT.directory, directory, true);
    view.setUint8(AT.task, task | this.flags);
    view.setUint8(AT.nameLength, length);
    if (length > 0) putBytes(bytes, AT.name, name);
    bytes[AT.name + length] = 0;
    this.pool.submit();
  }

  /** Takes the next name's result. `undefined` means that the caller has to look for itself. */
  nextStat(): Stat | undefined {
    const slot = this.nextSlot();
    return slot && decodeStat(slot.view, AT.stat);
  }

  /** The content is valid until the next call. */
  nextFile(): PrefetchedFile | undefined {
    const slot = this.nextSlot();
    return slot && prefetchedFileIn(slot);
  }

  /** Gives up the rest of the list. */
  end(): void {
    while (this.pool.pending > 0) this.pool.collect();
  }
}

function prefetchedFileIn({ bytes, view }: TaskSlot): PrefetchedFile {
  const stat = decodeStat(view, AT.stat);
  const end = AT.content + stat.size;
  const xattrsLength = view.getUint32(AT.xattrsLength, true);
  return {
    stat,
    readAt: view.getFloat64(AT.readAt, true),
    content: new Uint8Array(view.buffer, view.byteOffset + AT.content, stat.size),
    xattrs: xattrsLength > 0 ? (JSON.parse(bytes.toString('latin1', end, end + xattrsLength)) as Xattr[]) : undefined,
  };
}
