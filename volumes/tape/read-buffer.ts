// The buffer for records of unknown size. It must be as large as the record, yet no larger than the adapter
// carries at once, and neither is known beforehand. So it starts at 1 MiB and closes in on a size that works.
import { formatSize } from '../../base/units';
import { DriveError } from '../../device/drive-error';
import { errorCode } from '../../base/errors';

const USUAL = 2 ** 20;
const LARGEST = 2 ** 24 - 512;
// A label is one record of this size.
const SMALLEST = 10240;
const STEP = 512;

export class ReadBuffer {
  private size = USUAL;
  private memory: Buffer | undefined;
  /** The largest size that a record did not fit, and the smallest that the adapter refused. */
  private tooSmall = 0;
  private refused = Infinity;

  get bytes(): Buffer {
    if (this.memory?.length !== this.size) this.memory = Buffer.allocUnsafeSlow(this.size);
    return this.memory;
  }

  get isReduced(): boolean {
    return this.size < USUAL;
  }

  /** Picks the next size to try after a failed read. Throws if the size was not the cause, or none is left. */
  resizeAfter(error: unknown, drive: string): void {
    const code = errorCode(error);
    if (code === 'record-too-large') this.tooSmall = this.size;
    else if (code === 'bad-record-size') this.refused = this.size;
    else throw error;

    const halfway = Math.floor((this.tooSmall + this.refused) / 2 / STEP) * STEP;
    const next = Math.max(SMALLEST, Math.min(halfway, LARGEST));
    if (next > this.tooSmall && next < this.refused) {
      this.size = next;
      return;
    }
    if (this.tooSmall === 0 || this.refused === Infinity) throw error;
    this.size = this.tooSmall;
    const limit = `the ${formatSize(this.size)} that its adapter carries at once`;
    throw new DriveError(
      'record-too-large',
      `the tape in ${drive} has a record larger than ${limit}. Read it through another adapter.`,
      'ENOMEM',
    );
  }
}
