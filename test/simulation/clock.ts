export const DAY = 86_400_000;

const realNow = Date.now;

/** Only on this thread: the walk compares its clock with the times of real files. */
export function setClockOffset(offset: number) {
  Date.now = () => realNow() + offset;
}
