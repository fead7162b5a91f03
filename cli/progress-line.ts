import { counted, formatDuration, formatSize } from '../config/units';
import type { Progress } from '../daemon/jobs/context';
import { showStatusLine } from './output';

const REFRESH_MS = 250;
const RATE_WINDOW_MS = 10_000;
const PHASES = { queued: 'waiting for the drive', scanning: 'scanning', indexing: 'writing the index' };

export function describeProgress(progress: Progress, bytesPerSecond: number | undefined): string {
  const { phase, bytes, totalBytes, files, tape } = progress;
  if (phase !== 'writing' && phase !== 'reading')
    return [PHASES[phase], tape && `tape ${tape}`].filter(Boolean).join(', ');
  const hasTotal = totalBytes !== undefined && totalBytes >= bytes;
  const parts = [
    hasTotal ? `${formatSize(bytes)} of ${formatSize(totalBytes)}` : formatSize(bytes),
    bytesPerSecond && `${formatSize(bytesPerSecond)}/s`,
    hasTotal && bytesPerSecond && `${formatDuration(((totalBytes - bytes) / bytesPerSecond) * 1000)} left`,
    tape && `tape ${tape}`,
    counted(files, 'file'),
  ];
  return parts.filter(Boolean).join(', ');
}

/** Keeps one line on the terminal up to date, until `stop`. */
export class ProgressLine {
  private readonly samples: { at: number; bytes: number }[] = [];
  private readonly timer: NodeJS.Timeout;
  paused = false;

  constructor(private readonly progress: Progress) {
    this.timer = setInterval(() => this.draw(), REFRESH_MS).unref();
  }

  private draw(): void {
    const now = { at: Date.now(), bytes: this.progress.bytes };
    this.samples.push(now);
    if (this.samples.length > RATE_WINDOW_MS / REFRESH_MS) this.samples.shift();
    const [then = now] = this.samples;
    const rate = now.at > then.at ? ((now.bytes - then.bytes) * 1000) / (now.at - then.at) : undefined;
    if (!this.paused) showStatusLine(describeProgress(this.progress, rate));
  }

  clear(): void {
    showStatusLine('');
  }

  stop(): void {
    clearInterval(this.timer);
    this.clear();
  }
}
