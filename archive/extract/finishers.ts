// Has other threads finish extracted files, while this one makes the next. They work on the open descriptor, so
// nothing that later happens to the name matters to them.
import { Crew } from '../../posix/crew';
import { SystemError } from '../../posix/libc';
import type { Attributes } from '../format/member';
import { type AttributePolicy, ownerOf } from './attributes';
import { FIELD, finish, FINISHED, SLOT_SIZE, STILL_OPEN } from './finishing';

export interface Unfinished {
  readonly fd: number;
  /** An attribute could not be set. The file is still open: do it the ordinary way, which says why, and close it. */
  redo(): void;
  closeFailed(error: SystemError): void;
}

const WAKE_EVERY = 32;

export class Finishers {
  private readonly crew = new Crew({ module: 'archive/extract/finisher-thread', perform: finish, slotSize: SLOT_SIZE });
  private readonly files: Unfinished[] = [];
  private count = 0;

  constructor(private readonly policy: AttributePolicy) {}

  /** Finishers set only an owner, a mode and a modification time. */
  static canFollow({ acls, xattrs, times }: AttributePolicy): boolean {
    return !acls && !xattrs && times !== 'both';
  }

  add(file: Unfinished, attributes: Attributes): void {
    const { crew, policy } = this;
    if (crew.isFull) this.collect();
    const { view } = crew.nextSlot;
    const put = (field: number, value: number): void => view.setFloat64(8 * field, value, true);
    const { uid, gid } = ownerOf(attributes, policy.owner);
    put(FIELD.fd, file.fd);
    put(FIELD.uid, policy.owner === 'skip' ? NaN : uid);
    put(FIELD.gid, gid);
    put(FIELD.mode, policy.mode === 'skip' ? NaN : attributes.mode & ~policy.umask);
    put(FIELD.sec, policy.times === 'skip' ? NaN : attributes.mtime.sec);
    put(FIELD.nsec, attributes.mtime.nsec);
    crew.submit();
    this.files.push(file);
    // Until there is a helper, each file is finished at once, and any message comes in its place.
    if (crew.helpers === 0) this.collect();
    else if (++this.count % WAKE_EVERY === 0) crew.wake();
  }

  private collect(): void {
    const outcome = this.crew.collect().view.getFloat64(8 * FIELD.outcome, true);
    const file = this.files.shift();
    if (outcome === STILL_OPEN) file?.redo();
    else if (outcome !== FINISHED) file?.closeFailed(new SystemError(outcome, 'close'));
  }

  settle(): void {
    while (this.crew.pending > 0) this.collect();
  }
}
