// The write-behind task for one new file: write its content if that is small, set its owner, mode and times, and
// close it.
import { constants } from 'node:os';
import type { TaskSlot } from '../../threads/worker-pool';
import { errnoNumber, errorCode } from '../../base/errors';
import { close, writeAll } from '../../posix/files';
import { setMode, setOwner, setTimes } from '../../posix/nodes';

/** Indexes of 64-bit floats. NaN leaves the owner, mode or time as it is. */
export const FIELD = { fd: 0, uid: 1, gid: 2, mode: 3, sec: 4, nsec: 5, length: 6, step: 7, errno: 8 } as const;
export const CONTENT_AT = 128;
export const MAX_CONTENT = 32 * 1024;

/** How far it got: the step that failed, if any did. The file is closed only by the last two. */
export const STEP = { write: 0, attributes: 1, close: 2, done: 3 } as const;

export function performWriteBehind({ bytes, view }: TaskSlot): void {
  const get = (field: number): number => view.getFloat64(8 * field, true);
  const fd = get(FIELD.fd);
  let step: number = STEP.write;
  try {
    if (get(FIELD.length) > 0) writeAll(fd, bytes, CONTENT_AT, get(FIELD.length));
    step = STEP.attributes;
    if (!Number.isNaN(get(FIELD.uid))) setOwner(fd, get(FIELD.uid), get(FIELD.gid));
    if (!Number.isNaN(get(FIELD.mode))) setMode(fd, get(FIELD.mode));
    if (!Number.isNaN(get(FIELD.sec))) setTimes(fd, { mtime: { sec: get(FIELD.sec), nsec: get(FIELD.nsec) } });
    step = STEP.close;
    close(fd);
    step = STEP.done;
  } catch (error) {
    // An error with no number must not read as "Success".
    view.setFloat64(8 * FIELD.errno, errnoNumber(errorCode(error) ?? '') ?? constants.errno.EIO, true);
  }
  view.setFloat64(8 * FIELD.step, step, true);
}
