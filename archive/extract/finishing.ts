// What a finisher does for one new file: set its owner, mode and times, and close it.
import type { Slot } from '../../posix/crew';
import { errnoNumber, errorCode } from '../../posix/errors';
import { close } from '../../posix/files';
import { setMode, setOwner, setTimes } from '../../posix/nodes';

/** Indexes of 64-bit floats. NaN leaves the owner, mode or time as it is. */
export const FIELD = { fd: 0, uid: 1, gid: 2, mode: 3, sec: 4, nsec: 5, outcome: 6 } as const;
export const SLOT_SIZE = 64;

/** Besides these, an outcome is the errno of closing. */
export const FINISHED = 0;
export const STILL_OPEN = -1;

export function finish({ view }: Slot): void {
  const get = (field: number): number => view.getFloat64(8 * field, true);
  const fd = get(FIELD.fd);
  let outcome = STILL_OPEN;
  try {
    if (!Number.isNaN(get(FIELD.uid))) setOwner(fd, get(FIELD.uid), get(FIELD.gid));
    if (!Number.isNaN(get(FIELD.mode))) setMode(fd, get(FIELD.mode));
    if (!Number.isNaN(get(FIELD.sec))) setTimes(fd, { mtime: { sec: get(FIELD.sec), nsec: get(FIELD.nsec) } });
    outcome = FINISHED;
    close(fd);
  } catch (error) {
    if (outcome === FINISHED) outcome = errnoNumber(errorCode(error) ?? '') ?? errnoNumber('EIO') ?? STILL_OPEN;
  }
  view.setFloat64(8 * FIELD.outcome, outcome, true);
}
