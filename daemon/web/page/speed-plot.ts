import { counted, formatDuration } from '../../../base/units.js';
import type { SpeedSeries } from '../../../catalog/run-speeds.js';
import type { Child } from './dom.js';
import { plot, plotNote, type Point } from './plot.js';
import { remote, whenAnswered } from './remote.js';
import { SPEED } from './scales.js';

// A line through fewer steps suggests a trend that was not measured.
const FEWEST_FOR_A_LINE = 8;

function pointsOf({ stepMs, bytes, underruns }: SpeedSeries): Point[] {
  // The run ended within its last step, which would read as a fall in speed.
  const whole = bytes.length > 2 ? bytes.slice(0, -1) : bytes;
  return whole.map((amount, step) => {
    const stops = underruns.slice(step, step === whole.length - 1 ? undefined : step + 1).reduce((a, b) => a + b, 0);
    const speed = (1000 * amount) / stepMs;
    const text = `After ${formatDuration(step * stepMs)}: ${SPEED.format(speed)}`;
    return { y: speed, isFlagged: stops > 0, text: stops > 0 ? `${text}, ${counted(stops, 'underrun')}` : text };
  });
}

export function speedPlot(run: number, title: string): Child {
  const path = `/runs/${run}/speed`;
  const answer = remote<SpeedSeries>(path, { path });
  const series = answer.value;
  if (!series)
    return plotNote(
      title,
      whenAnswered(answer, 'Loading…', () => null),
    );
  if (series.bytes.length === 0) return plotNote(title, 'The speed of this run was not recorded.');
  const points = pointsOf(series);
  const underruns = series.underruns.reduce((a, b) => a + b, 0);
  const peak = SPEED.format(Math.max(...points.map(({ y }) => y)));
  return plot({
    key: `${title} ${run}`,
    title,
    shape: points.length < FEWEST_FOR_A_LINE ? 'bars' : 'area',
    scale: SPEED,
    points,
    ends: ['Start', formatDuration(series.bytes.length * series.stepMs)],
    summary: `At best ${peak}, with ${underruns > 0 ? counted(underruns, 'underrun') : 'no underrun'}.`,
    legend: underruns > 0 ? [['flag', 'underrun']] : [],
  });
}
