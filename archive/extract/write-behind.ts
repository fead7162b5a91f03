// Has other threads finish extracted files, while this one makes the next. They work on the open descriptor, so
// nothing that later happens to the name matters to them.
import { required } from '../../base/errors';
import { type TaskSlot, WorkerPool } from '../../threads/worker-pool';
import { close } from '../../posix/files';
import { SystemError } from '../../posix/libc';
import type { Member } from '../format/member';
import type { TarReader } from '../read/tar-reader';
import { type AttributePolicy, ownerOf } from './attributes';
import { CONTENT_AT, FIELD, performWriteBehind, MAX_CONTENT, STEP } from './write-behind-task';

export interface Unfinished {
  readonly fd: number;
  /** An attribute could not be set. The file is still open: do it the ordinary way, which says why, and close it. */
  redo(): void;
  /** Writing or closing failed. The file is closed. */
  failed(error: SystemError): void;
}

const SLOTS = 128;
const WAKE_EVERY = 32;

export class WriteBehind {
  private readonly pool = new WorkerPool({
    module: 'archive/extract/write-behind-thread',
    perform: performWriteBehind,
    slots: SLOTS,
    slotSize: CONTENT_AT + MAX_CONTENT,
  });
  private readonly files: { file: Unfinished; slot: TaskSlot }[] = [];
  private count = 0;

  constructor(private readonly policy: AttributePolicy) {}

  /** The task sets only an owner, a mode and a modification time. */
  static canFollow({ acls, xattrs, times }: AttributePolicy): boolean {
    return !acls && !xattrs && times !== 'both';
  }

  /** Whether `add` should be left to write this member's content. */
  takesContentOf({ size, extents }: Member): boolean {
    return this.pool.helpers > 0 && size <= MAX_CONTENT && !extents;
  }

  /** `content` is given if the file is still empty. If reading it fails, the file remains the caller's. */
  add(file: Unfinished, attributes: Member, content?: TarReader): void {
    const { pool, policy } = this;
    pool.noteFiles(1);
    if (this.files.length === SLOTS) this.collect();
    const slot = pool.take();
    const { bytes, view } = slot;
    try {
      content?.readContent((piece, offset) =>
        bytes.fill(piece, CONTENT_AT + offset, CONTENT_AT + offset + piece.length),
      );
    } catch (error) {
      pool.release(slot);
      throw error;
    }
    const put = (field: number, value: number): void => view.setFloat64(8 * field, value, true);
    const { uid, gid } = ownerOf(attributes, policy.owner);
    put(FIELD.fd, file.fd);
    put(FIELD.length, content ? attributes.size : 0);
    put(FIELD.uid, policy.owner === 'skip' ? NaN : uid);
    put(FIELD.gid, gid);
    put(FIELD.mode, policy.mode === 'skip' ? NaN : attributes.mode & ~policy.umask);
    put(FIELD.sec, policy.times === 'skip' ? NaN : attributes.mtime.sec);
    put(FIELD.nsec, attributes.mtime.nsec);
    pool.submit(slot);
    this.files.push({ file, slot });
    // Until there is a helper, each file is finished at once, so that messages keep the order of the files.
    if (pool.helpers === 0) return this.collect();
    this.count++;
    if (pool.isSlow || this.count % WAKE_EVERY === 0) pool.wake();
  }

  private collect(): void {
    const { file, slot } = required(this.files.shift(), 'the file of a task');
    this.pool.finish(slot);
    const step = slot.view.getFloat64(8 * FIELD.step, true);
    const errno = slot.view.getFloat64(8 * FIELD.errno, true);
    this.pool.release(slot);
    if (step === STEP.done) return;
    if (step === STEP.attributes) return file.redo();
    if (step === STEP.write) close(file.fd);
    file.failed(new SystemError(errno, step === STEP.write ? 'write' : 'close'));
  }

  settle(): void {
    while (this.files.length > 0) this.collect();
  }
}
