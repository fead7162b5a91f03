// Follows a backup's speed in bounded memory: whenever the steps get too many, they are joined in pairs.
import type { SpeedSeries } from '../../catalog/run-speeds';
import type { FlowStats } from '../../volumes/volume-pump';

type Totals = Pick<FlowStats, 'bytes' | 'underruns'>;

const FIRST_STEP_MS = 50;
// About as many as a plot has room for.
const MOST_STEPS = 160;

function inPairs(values: readonly number[]): number[] {
  const sums: number[] = [];
  for (const [index, value] of values.entries()) addAt(sums, Math.floor(index / 2), value);
  return sums;
}

function addAt(values: number[], index: number, amount: number): void {
  while (values.length < index) values.push(0);
  values[index] = (values[index] ?? 0) + amount;
}

export class SpeedLog {
  readonly series: SpeedSeries = { stepMs: FIRST_STEP_MS, bytes: [], underruns: [] };
  private startedAt: number | undefined;
  private noted: Totals = { bytes: 0, underruns: 0 };

  /** Call with the totals so far, whenever the drive has taken more. `now` must never go back. */
  note({ bytes, underruns }: Totals, now: number): void {
    const { series, noted } = this;
    this.startedAt ??= now;
    const elapsed = now - this.startedAt;
    while (elapsed >= MOST_STEPS * series.stepMs) {
      series.stepMs *= 2;
      series.bytes = inPairs(series.bytes);
      series.underruns = inPairs(series.underruns);
    }
    const step = Math.floor(elapsed / series.stepMs);
    addAt(series.bytes, step, bytes - noted.bytes);
    addAt(series.underruns, step, underruns - noted.underruns);
    this.noted = { bytes, underruns };
  }
}
