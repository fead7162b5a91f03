// Has other threads stat or read a directory's files just ahead of the walk.
import { type ByteString, putBytes } from '../../base/bytes';
import { WorkerPool, type TaskSlot } from '../../threads/worker-pool';
import { decodeStat, type Stat } from '../../posix/stat';
import type { Xattr } from '../../posix/xattr';
import type { SourceAccess } from './open-source';
import { AT, MAX_NAME, performReadAhead, SLOT_SIZE, TASK } from './read-ahead-task';

/** A small file that was read whole and did not change meanwhile. */
export interface Fetched {
  readonly stat: Stat;
  readonly readAt: number;
  readonly content: Uint8Array;
  readonly xattrs: Xattr[] | undefined;
}

const REFILL = 32;

export class ReadAhead {
  private readonly crew = new WorkerPool({
    module: 'archive/create/read-ahead-thread',
    perform: performReadAhead,
    slotSize: SLOT_SIZE,
  });
  private readonly flags: number;
  private errand = { directory: -1, names: [] as readonly ByteString[], task: 0, submitted: 0, taken: 0 };

  constructor({ dereference, preserveAtime, readsXattrs }: SourceAccess & { readsXattrs: boolean }) {
    this.flags =
      (dereference ? TASK.dereference : 0) | (preserveAtime ? TASK.keepAtime : 0) | (readsXattrs ? TASK.xattrs : 0);
  }

  /** Starts on a list of names. The last list must have been taken to its end, or ended. */
  begin(directory: number, names: readonly ByteString[], task: 'stat' | 'read'): void {
    this.errand = { directory, names, task: task === 'read' ? TASK.read : 0, submitted: 0, taken: 0 };
  }

  private nextSlot(): TaskSlot | undefined {
    const { crew, errand } = this;
    const { directory, names, task } = errand;
    if (errand.taken++ % REFILL === 0 && errand.submitted < names.length) {
      while (errand.submitted < names.length && !crew.isFull)
        this.submit(directory, names[errand.submitted++] ?? '', task);
      if (names.length > 2) crew.wake();
    }
    const slot = crew.collect();
    return slot.view.getUint8(AT.succeeded) ? slot : undefined;
  }

  private submit(directory: number, name: ByteString, task: number): void {
    const { bytes, view } = this.crew.nextSlot;
    // The empty name, which fails, stands in for one that does not fit.
    const length = name.length > MAX_NAME ? 0 : name.length;
    view.setInt32(AT.directory, directory, true);
    view.setUint8(AT.task, task | this.flags);
    view.setUint8(AT.nameLength, length);
    if (length > 0) putBytes(bytes, AT.name, name);
    bytes[AT.name + length] = 0;
    this.crew.submit();
  }

  /** Each takes the next name's result; `undefined` when scouting came to nothing. */
  nextStat(): Stat | undefined {
    const slot = this.nextSlot();
    return slot && decodeStat(slot.view, AT.stat);
  }

  /** The content is valid until the next call. */
  nextFile(): Fetched | undefined {
    const slot = this.nextSlot();
    return slot && fetchedFrom(slot);
  }

  /** Gives up the rest of the list. */
  end(): void {
    while (this.crew.pending > 0) this.crew.collect();
  }
}

function fetchedFrom({ bytes, view }: TaskSlot): Fetched {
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
