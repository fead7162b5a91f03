// Runs a job in the foreground: signals, live state, the progress line, and the operator's channels.
import { isatty } from 'node:tty';
import type { JobContext } from '../daemon/jobs/context';
import { openLog } from '../daemon/log';
import { reportTask } from '../daemon/operator/board';
import { describeProgress } from '../daemon/operator/describe-task';
import { type Channel, Desk } from '../daemon/operator/desk';
import { LiveTask, type Task } from '../daemon/operator/live-task';
import { ReelError } from '../posix/errors';
import { complain } from './output';
import { ProgressLine } from './progress-line';
import type { Session } from './session';
import { TerminalChannel } from './terminal-channel';

export type { Task };

export function showsProgress({ options }: Session): boolean {
  return isatty(2) && !options.quiet;
}

/** Returns the function that stops listening. */
function onStopSignals(stop: (name: string) => void): () => void {
  let interrupts = 0;
  const onInterrupt = (): void => {
    // An ordinary exit would wait for the thread that a stuck drive is holding.
    if (++interrupts > 1) process.kill(process.pid, 'SIGKILL');
    if (isatty(2)) complain('stopping. If the drive is stuck, press Ctrl-C again.');
    stop('SIGINT');
  };
  process.on('SIGINT', onInterrupt).on('SIGTERM', stop);
  return () => process.off('SIGINT', onInterrupt).off('SIGTERM', stop);
}

export async function runJob<T>(session: Session, task: Task, work: (context: JobContext) => Promise<T>): Promise<T> {
  const { config, catalog } = session;
  const log = openLog(config.stateDir);
  const taskLog = log.child({ job: task.job });
  const cancel = new AbortController();
  const stop = (by: string): void => {
    live.row.cancelledBy ??= by;
    cancel.abort(new ReelError('cancelled', `the ${task.kind} was stopped by ${by}.`));
  };
  const live = new LiveTask(config.stateDir, task, taskLog, stop);
  const line = showsProgress(session) ? new ProgressLine(() => describeProgress(reportTask(live.row))) : undefined;
  const channels: Channel[] = session.options.quiet && !isatty(2) ? [] : [new TerminalChannel(line)];
  const operator = new Desk(live, config.operator, channels, taskLog);
  const stopListening = onStopSignals(stop);
  line?.start();
  try {
    return await work({ config, catalog, log, signal: cancel.signal, operator, monitor: live });
  } finally {
    stopListening();
    line?.stop();
    live.close();
  }
}
