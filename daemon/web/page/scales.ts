// The vertical axes of the plots. Each rounds up to a value whose half is round too.
import { formatSize } from '../../../base/units.js';

export interface Scale {
  roundUp(highest: number): number;
  format(value: number): string;
}

const STEPS = [1, 2, 3, 4, 6, 8, 10];
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

function roundUp(highest: number): number {
  if (highest <= 0) return 2;
  const decade = 10 ** Math.floor(Math.log10(highest));
  return decade * (STEPS.find((step) => step * decade >= highest) ?? 10);
}

function roundUpBytes(highest: number): number {
  const unit = 1024 ** Math.floor(Math.log2(Math.max(1, highest)) / 10);
  return Math.min(1024, roundUp(highest / unit)) * unit;
}

function unitOf(milliseconds: number): { length: number; name: string } {
  if (milliseconds >= HOUR) return { length: HOUR, name: 'h' };
  return milliseconds >= MINUTE ? { length: MINUTE, name: 'min' } : { length: SECOND, name: 's' };
}

const short = (value: number): string =>
  Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 6 });

export const RATE: Scale = { roundUp, format: short };
export const COUNT: Scale = { roundUp: (highest) => 2 * Math.ceil(roundUp(highest) / 2), format: short };
export const BYTES: Scale = { roundUp: roundUpBytes, format: formatSize };
export const SPEED: Scale = { roundUp: roundUpBytes, format: (value) => `${formatSize(value)}/s` };
export const DURATION: Scale = {
  roundUp: (highest) => roundUp(highest / unitOf(highest).length) * unitOf(highest).length,
  format: (value) => `${short(value / unitOf(value).length)} ${unitOf(value).name}`,
};
