import { counted, formatDuration, formatSize } from '../base/units';
import type { TaskReport } from './task-registry';

const PHASES = {
  queued: 'waiting its turn',
  scanning: 'scanning',
  indexing: 'writing the index',
  stopping: 'stopping',
};

/** One line on how far along a task is. */
export function describeProgress(task: TaskReport): string {
  const { phase, bytes, totalBytes, bytesPerSecond, files, tape, waitingFor } = task;
  if (waitingFor && phase !== 'stopping') return `waiting for ${waitingFor}`;
  const hasTotal = totalBytes !== null && totalBytes >= bytes;
  const amount = hasTotal ? `${formatSize(bytes)} of ${formatSize(totalBytes)}` : formatSize(bytes);
  if (phase === 'waiting') return `waiting for a tape, after ${amount}`;
  const parts =
    phase === 'writing' || phase === 'reading'
      ? [
          amount,
          bytesPerSecond && `${formatSize(bytesPerSecond)}/s`,
          hasTotal && bytesPerSecond && `${formatDuration(((totalBytes - bytes) / bytesPerSecond) * 1000)} left`,
          tape && `tape ${tape}`,
          counted(files, 'file'),
        ]
      : [PHASES[phase], tape && `tape ${tape}`];
  return parts.filter(Boolean).join(', ');
}
