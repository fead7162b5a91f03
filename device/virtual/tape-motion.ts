// How a streaming drive's motor behaves, for benchmarks and rehearsals. The tape drains the drive's buffer at
// its top speed, or at its lowest when the buffer is under half full. If the buffer runs dry all the same, the
// tape stops, backs up, and starts again only once the buffer is half full.
import { setTimeout as sleep } from 'node:timers/promises';

export interface MotionSettings {
  /** Bytes a second. */
  topSpeed: number;
  lowestSpeed: number;
  buffer: number;
  /** How long it takes to back up. */
  pauseMs: number;
  /** The density code that the drive reports. */
  density?: number;
}

const STEP_MS = 1;

export class TapeMotion {
  stops = 0;
  private level = 0;
  private moving = false;
  private readyAt = 0;
  private clock = performance.now();

  constructor(private readonly settings: MotionSettings) {}

  private catchUp(goal: 'stream' | 'empty'): void {
    const { topSpeed, lowestSpeed, buffer, pauseMs } = this.settings;
    for (const now = performance.now(); this.clock + STEP_MS <= now; this.clock += STEP_MS) {
      const isEager = goal === 'empty' || this.level >= buffer / 2;
      this.moving ||= isEager && this.level > 0 && this.clock >= this.readyAt;
      if (!this.moving) continue;
      this.level = Math.max(0, this.level - ((isEager ? topSpeed : lowestSpeed) * STEP_MS) / 1000);
      if (this.level > 0) continue;
      this.moving = false;
      if (goal === 'empty') continue;
      this.stops++;
      this.readyAt = this.clock + pauseMs;
    }
  }

  /** Returns when the drive's buffer has taken the bytes. */
  async accept(bytes: number): Promise<void> {
    this.catchUp('stream');
    while (this.level >= this.settings.buffer) {
      await sleep(STEP_MS);
      this.catchUp('stream');
    }
    this.level += bytes;
  }

  /** Returns when everything is on tape, as for a filemark. */
  async flush(): Promise<void> {
    this.catchUp('stream');
    while (this.level > 0) {
      await sleep(STEP_MS);
      this.catchUp('empty');
    }
  }
}
