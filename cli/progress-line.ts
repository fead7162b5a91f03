import { showStatusLine } from './output';

const REFRESH_MS = 250;

/** Keeps one line on the terminal up to date, until `stop`. */
export class ProgressLine {
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly describe: () => string) {}

  start(): void {
    this.timer ??= setInterval(() => showStatusLine(this.describe()), REFRESH_MS).unref();
  }

  stop(): void {
    if (this.timer) showStatusLine('');
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
