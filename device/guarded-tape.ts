// A tape drive as a job sees it. The driver reports a bad tape, a reset and another host's reservation alike, as
// EIO; this tells them apart. After a reset the head may be anywhere, so nothing is allowed until a rewind.
import { errorCode } from '../base/errors';
import type { Drive, DriveStatus, TapeOperation } from './drive';
import { DriveError } from './drive-error';
import { noScsi, reservedError, type ScsiCommand, type ScsiReply, senseOf } from './scsi/command';
import { readPosition } from './scsi/position';
import { SENSE_KEY } from './scsi/sense';

const STAY_PUT: TapeOperation[] = ['nop', 'lock', 'unlock', 'set-compression', 'set-block-size', 'set-driver-options'];
const FROM_ANYWHERE: TapeOperation[] = ['rewind', 'eject', 'retension'];
const ASC = { tapeChanged: 0x28, reset: 0x29 };

export const isReset = (error: unknown): boolean => errorCode(error) === 'drive-reset';

/** The bytes that were read or written, and the medium errors that were met. */
export interface Traffic {
  bytes: number;
  failures: number;
}

export class GuardedTape implements Drive {
  readonly name: string;
  readonly kind: Drive['kind'];
  readonly streams: boolean;
  /** Records have been written since the last filemark, so closing would add one. */
  isWriting = false;
  /** Called after a read or a move has met a medium error. */
  onMediumError: (() => Promise<void>) | undefined;

  /** Until then nobody counts on the head's position, and a reset is put right with a rewind. */
  private hasMoved = false;
  private isAtBeginning = true;
  private wasReset = false;
  private tapeChanged = false;
  private traffic: Traffic = { bytes: 0, failures: 0 };
  private writeFailure: Promise<unknown> | undefined;

  constructor(private readonly drive: Drive) {
    this.name = drive.name;
    this.kind = drive.kind;
    this.streams = drive.streams;
  }

  get writeWindow(): number {
    return this.drive.writeWindow;
  }

  /** Since the last call. */
  takeTraffic(): Traffic {
    const { traffic } = this;
    this.traffic = { bytes: 0, failures: 0 };
    return traffic;
  }

  private resetError(): DriveError {
    const remedy = 'The tape is not at fault. Try again; if it keeps happening, check the cables, adapter and power.';
    return new DriveError('drive-reset', `${this.name} was reset, and lost its place on the tape. ${remedy}`, 'EIO');
  }

  private requirePosition(): void {
    if (this.tapeChanged) {
      throw new DriveError('no-tape', `the tape in ${this.name} was changed while it was in use. Try again.`, 'EIO');
    }
    if (this.wasReset) throw this.resetError();
  }

  private async refusesNop(): Promise<boolean> {
    try {
      await this.drive.control('nop');
      return false;
    } catch (error) {
      // Any other failure is no sign of a reset, and the next real operation will report it.
      return errorCode(error) === 'medium-error';
    }
  }

  /** After a reset st refuses even to do nothing. A delayed write error does that too, but only once. */
  async hasLostPosition(): Promise<boolean> {
    if (this.wasReset) return true;
    for (let tries = 0; tries < 2; tries++) {
      if (!(await this.refusesNop())) return false;
    }
    // It also refuses while a tape is loading. Newer kernels give no status after a reset.
    const status = await this.drive.status().catch(() => undefined);
    this.wasReset = status?.loaded !== false;
    return this.wasReset;
  }

  /** The error to report in place of `error`. `expected` says whether the head should be away from the beginning. */
  private async diagnose(error: unknown, expected: 'under-way' | 'anywhere'): Promise<unknown> {
    if (errorCode(error) !== 'medium-error') return error;
    if (await this.hasLostPosition()) return this.resetError();
    try {
      // Older kernels miss a reset that came from elsewhere, but the drive has rewound.
      const position = await readPosition(this);
      if (expected === 'under-way' && position?.address === 0) this.wasReset = true;
    } catch (second) {
      // Otherwise the first error says more.
      if (errorCode(second) === 'drive-reserved') return reservedError(this.name);
    }
    if (this.wasReset) return this.resetError();
    this.traffic.failures++;
    return error;
  }

  private async guarded<T>(call: () => Promise<T>, expected: 'under-way' | 'anywhere'): Promise<T> {
    try {
      return await call();
    } catch (error) {
      const cause = await this.diagnose(error, expected);
      if (errorCode(cause) === 'medium-error' && !this.isWriting) await this.onMediumError?.();
      throw cause;
    }
  }

  /** For calls that mean the same wherever the head is. */
  private async anywhere<T>(call: () => Promise<T>): Promise<T> {
    try {
      return await this.guarded(call, 'anywhere');
    } catch (error) {
      if (!isReset(error) || this.hasMoved) throw error;
      await this.drive.control('rewind');
      this.wasReset = false;
      return this.guarded(call, 'anywhere');
    }
  }

  private get expectation(): 'under-way' | 'anywhere' {
    return this.isAtBeginning ? 'anywhere' : 'under-way';
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    this.requirePosition();
    if (this.writeFailure) throw await this.writeFailure;
    this.hasMoved = true;
    this.isWriting = true;
    try {
      const count = await this.drive.write(data, recordSize);
      this.traffic.bytes += count;
      if (count > 0) this.isAtBeginning = false;
      return count;
    } catch (error) {
      // The writes that were in flight fail together.
      this.writeFailure ??= this.diagnose(error, this.expectation);
      throw await this.writeFailure;
    }
  }

  async read(into: Uint8Array, following?: number): Promise<number> {
    this.requirePosition();
    this.hasMoved = true;
    const length = await this.guarded(() => this.drive.read(into, following), this.expectation);
    this.traffic.bytes += length;
    this.isAtBeginning &&= length === 0;
    return length;
  }

  async control(operation: TapeOperation, count = 1): Promise<void> {
    const call = (): Promise<void> => this.drive.control(operation, count);
    if (STAY_PUT.includes(operation)) return this.anywhere(call);
    this.hasMoved = true;
    if (FROM_ANYWHERE.includes(operation)) return this.moveFromAnywhere(call);
    this.requirePosition();
    const goesForward = operation.startsWith('forward-') || operation === 'write-filemarks';
    if (!goesForward) this.isAtBeginning = true;
    await this.guarded(call, this.expectation);
    if (goesForward) this.isAtBeginning = false;
    if (operation === 'write-filemarks') this.isWriting = false;
  }

  private async moveFromAnywhere(call: () => Promise<void>): Promise<void> {
    await this.forgoFilemarkIfLost();
    // The reset itself may be announced in answer to the first try. If not, the second fails as the first did.
    await call().catch((error: unknown) => {
      if (errorCode(error) !== 'medium-error' || this.isWriting) throw error;
      return this.guarded(call, 'anywhere');
    });
    this.wasReset = false;
    this.isWriting = false;
    this.writeFailure = undefined;
    this.isAtBeginning = true;
  }

  /** st adds a filemark after writing, wherever the head is by then. Unlocking makes it forget that it wrote. */
  private async forgoFilemarkIfLost(): Promise<void> {
    if (!this.isWriting || !(this.writeFailure || this.wasReset || this.tapeChanged)) return;
    this.isWriting = false;
    // A driver that refuses this knows of the reset, and adds no filemark.
    await this.drive.control('unlock').catch(() => {});
  }

  status(): Promise<DriveStatus> {
    return this.anywhere(() => this.drive.status());
  }

  /** A drive announces a reset only once. If it is to us, the driver never hears of it. */
  async scsi(command: ScsiCommand): Promise<ScsiReply> {
    if (!this.drive.scsi) throw noScsi(`${this.name} is not a tape drive.`);
    const reply = await this.drive.scsi(command);
    const sense = senseOf(reply);
    if (sense?.key === SENSE_KEY.unitAttention && this.hasMoved) {
      this.wasReset ||= sense.asc === ASC.reset;
      this.tapeChanged ||= sense.asc === ASC.tapeChanged;
    }
    return reply;
  }

  neverTakeBack(): void {
    this.drive.neverTakeBack?.();
  }

  async seek(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {
    await this.forgoFilemarkIfLost();
    await this.drive.close();
  }
}
