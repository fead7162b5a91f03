// --checkpoint: actions that run every so many records.
import { constants } from 'node:fs';
import { bufferOf, type ByteString } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { unquote } from '../../base/escapes';
import { AT_FDCWD, openAt, writeAll } from '../../posix/files';
import { startShell, waitForProcess } from '../../posix/process';
import { formatLocalTime } from '../../posix/locale';
import { tarVariables } from '../../volumes/tar-variables';
import { archiveFacts } from '../media/facts';
import type { Settings } from '../options/settings';
import type { Reporter } from './reporter';
import type { Totals } from './totals';

type Direction = 'read' | 'write';
const STATUS_LINE = '%{%Y-%m-%d %H:%M:%S}t: %ds, %{read,wrote}T%*\r';

export class Checkpoints {
  private readonly counted = { read: 0, write: 0 };
  private records = 0;
  private terminal: number | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly reporter: Reporter,
    private readonly totals: Totals,
  ) {}

  /** Runs the actions that are due, now that `records` records have gone in one direction. */
  reach(direction: Direction, records: number): void {
    const { checkpoint, checkpointActions } = this.settings;
    if (!checkpoint) return;
    while (this.counted[direction] < records) {
      this.counted[direction]++;
      this.records++;
      if (this.records % checkpoint !== 0) continue;
      for (const action of checkpointActions.length > 0 ? checkpointActions : ['echo']) this.act(action, direction);
    }
  }

  /** The drive lags behind by the buffer, so checkpoints count what has been handed over. */
  private get written(): number {
    return Math.max(0, this.counted.write - 1) * this.settings.recordSize;
  }

  private act(action: ByteString, direction: Direction): void {
    const { reporter, totals, settings } = this;
    const [, verb, given = ''] = /^([^=]*)=?(.*)$/s.exec(action) ?? [];
    const argument = unquote(/^(['"]).*\1$/s.test(given) ? given.slice(1, -1) : given);
    if (verb === 'dot' || verb === '.') reporter.print('.');
    else if (verb === 'bell') this.toTerminal('\x07');
    else if (verb === 'ttyout') this.toTerminal(this.expand(argument, direction));
    else if (verb === 'totals') reporter.write(totals.summary(settings.operation, this.written));
    else if (verb === 'sleep') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000 * Number(argument));
    else if (verb === 'wait') {
      while (Atomics.exchange(totals.signals, 0, 0) === 0) Atomics.wait(totals.signals, 0, 0);
    } else if (verb === 'exec') {
      const variables = { ...tarVariables(archiveFacts(settings)), TAR_CHECKPOINT: String(this.records) };
      const pid = startShell({ command: argument, variables });
      waitForProcess(pid);
    } else {
      const standard = `${direction === 'read' ? 'Read' : 'Write'} checkpoint %u`;
      reporter.say(this.expand(action === 'echo' ? standard : argument, direction));
    }
  }

  private toTerminal(text: ByteString): void {
    // Under cron there is no terminal, and nobody to tell.
    this.terminal ??=
      ignoring(['ENXIO', 'ENOENT', 'EACCES'], () => openAt(AT_FDCWD, '/dev/tty', constants.O_WRONLY)) ?? -1;
    if (this.terminal >= 0) writeAll(this.terminal, bufferOf(text));
  }

  private describeTotals(labels = 'R,W,D'): string {
    return this.totals.describe(this.settings.operation, labels.split(','), this.written).join(', ');
  }

  private expand(format: ByteString, direction: Direction): ByteString {
    let text = '';
    const pieces = format.replaceAll('%c', STATUS_LINE).matchAll(/%(?:\{([^}]*)\})?(.)|[^%]+|%/gs);
    for (const [whole, argument, letter] of pieces) {
      if (letter === 'u') text += this.records;
      else if (letter === 's') text += direction;
      else if (letter === 'd') text += Math.round(this.totals.seconds);
      else if (letter === 't') text += formatLocalTime(argument ?? '%c', Math.floor(Date.now() / 1000));
      else if (letter === '*') text = text.padEnd(Number(argument ?? process.env.COLUMNS) || 80);
      else if (letter === 'T') text += this.describeTotals(argument);
      else text += whole;
    }
    return text;
  }
}
