// Sends records without waiting for their replies. It is flowing until a record is refused, and then stopped:
// nothing more is sent, the replies still due are counted, and whatever the server wrote after the refusal
// is taken back. Then every waiting call is answered, and it flows again.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Reply } from './reply-parser';
import type { RmtConnection } from './connection';

/**
 * The most that is sent but unanswered: twice ssh's own window, so that it never runs dry. Half of it can land
 * after a tape's early warning, so it must stay well below the room that drives leave there.
 */
export const WIRE_WINDOW = 4 * 2 ** 20;
/** What callers keep queued. More than is on the wire, so that a large call leaves no gap behind it. */
export const WRITE_WINDOW = 4 * WIRE_WINDOW;

export interface WriteTarget {
  /** 0 sends one record at a time. */
  window(): number;
  accepted(length: number): void;
  /** The medium has ended. `strays` are the lengths of what was written since, which must go. */
  takeBack(strays: number[]): Promise<void>;
}

interface Call {
  data: Uint8Array;
  recordSize: number;
  sent: number;
  accepted: number;
  resolve: (accepted: number) => void;
  reject: (error: unknown) => void;
}

export class WritePipeline {
  private readonly calls: Call[] = [];
  private readonly unsent: Call[] = [];
  private unanswered = 0;
  private stopped: { strays: number[]; failure?: unknown } | undefined;
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly connection: RmtConnection,
    private readonly target: WriteTarget,
  ) {}

  write(data: Uint8Array, recordSize: number): Promise<number> {
    if (data.length === 0) return Promise.resolve(0);
    const result = new Promise<number>((resolve, reject) => {
      const call = { data, recordSize, sent: 0, accepted: 0, resolve, reject };
      this.calls.push(call);
      this.unsent.push(call);
    });
    // The caller gets the failure; `settled` only waits.
    this.lastCall = result.catch(() => {});
    this.sendMore();
    return result;
  }

  /** Waits until every call has been answered, well or badly. */
  async settled(): Promise<void> {
    await this.lastCall;
  }

  private sendMore(): void {
    while (!this.stopped && this.unanswered <= this.target.window()) {
      const [call] = this.unsent;
      if (!call) return;
      const record = call.data.subarray(call.sent, call.sent + call.recordSize);
      call.sent += record.length;
      if (call.sent === call.data.length) this.unsent.shift();
      this.unanswered += record.length;
      this.connection.sendWrite(record).then(
        (reply) => {
          this.count(call, record.length, reply);
          this.answered(record.length);
        },
        (error) => {
          this.stopWith(error);
          this.answered(record.length);
        },
      );
    }
  }

  private count(call: Call, length: number, { value, error }: Reply): void {
    if (value < 0 || value > length) return this.stopWith(this.connection.garbled(`A${value}`));
    if (error && error.code !== 'ENOSPC') return this.stopWith(this.connection.errorOf('write', error));
    if (!this.stopped && value === length) {
      this.target.accepted(length);
      call.accepted += length;
      if (call.accepted === call.data.length) this.calls.shift()?.resolve(call.accepted);
      return;
    }
    this.stopped ??= { strays: [] };
    if (value > 0) this.stopped.strays.push(value);
  }

  private stopWith(failure: unknown): void {
    this.stopped ??= { strays: [] };
    this.stopped.failure ??= failure;
  }

  private answered(length: number): void {
    this.unanswered -= length;
    if (!this.stopped) this.sendMore();
    else if (this.unanswered === 0) void this.recover(this.stopped);
  }

  private async recover(stop: NonNullable<typeof this.stopped>): Promise<void> {
    if (!stop.failure) await this.target.takeBack(stop.strays).catch((error) => this.stopWith(error));
    // A caller that has only just heard of the last success may add a call, which must be turned down too.
    await nextTurn();
    this.stopped = undefined;
    this.unsent.length = 0;
    for (const call of this.calls.splice(0)) {
      if (stop.failure) call.reject(stop.failure);
      else call.resolve(call.accepted);
    }
  }
}
