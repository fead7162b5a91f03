// Runs a job in the foreground: signals, live state, the progress line, and the operator's channels.
import { isatty } from 'node:tty';
import type { Logger } from 'pino';
import { announceAlerts } from '../daemon/health-status';
import type { JobContext } from '../jobs/context';
import { type LogTarget, openLog } from '../operator/log';
import { Notifier } from '../operator/notify/notifier';
import { reportTask } from '../operator/task-registry';
import { notifyingChannel, serialChannel } from '../operator/channels';
import { describeProgress } from '../operator/describe-task';
import { RequestDispatcher } from '../operator/request-dispatcher';
import { LiveTask, type Task as PublishedTask } from '../operator/live-task';
import { Cancellation } from '../base/errors';
import { complain } from './output';
import { ProgressLine } from './progress-line';
import type { CommandContext } from './command-context';
import { TerminalChannel } from './terminal-channel';

export interface ForegroundTask extends PublishedTask {
  log?: LogTarget;
}

export function showsProgress({ options }: CommandContext): boolean {
  return isatty(2) && !options.quiet;
}

const logs = new Map<string, Logger>();

/** A log keeps its file open, and one command may run thousands of jobs. */
function logFor(stateDir: string, target: LogTarget = 'file'): Logger {
  const key = `${target} ${stateDir}`;
  const log = logs.get(key) ?? openLog(stateDir, target);
  logs.set(key, log);
  return log;
}

/** Returns the function that stops listening. */
function onStopSignals(stop: (name: string) => void): () => void {
  let interrupts = 0;
  const onInterrupt = (): void => {
    interrupts++;
    // An ordinary exit would wait for the thread that a stuck drive is holding.
    if (interrupts > 1) process.kill(process.pid, 'SIGKILL');
    if (isatty(2)) complain('stopping. If the drive is stuck, press Ctrl-C again.');
    stop('SIGINT');
  };
  // Hours of tape are not lost with an ssh session: the job goes on, and can be answered from elsewhere.
  if (process.listenerCount('SIGHUP') === 0) process.on('SIGHUP', () => {});
  process.on('SIGINT', onInterrupt).on('SIGTERM', stop);
  return () => process.off('SIGINT', onInterrupt).off('SIGTERM', stop);
}

export async function runJob<T>(
  context: CommandContext,
  { log: logTarget, ...task }: ForegroundTask,
  work: (jobContext: JobContext) => Promise<T>,
): Promise<T> {
  const { config, catalog, keyring } = context;
  // For the job's scripts, which may run reel themselves.
  process.env.REEL_CONFIG = config.file;
  const log = logFor(config.stateDir, logTarget);
  const taskLog = log.child({ job: task.job });
  const cancel = new AbortController();
  const stop = (by: string, isFinal: boolean): void => {
    live.row.cancelledBy ??= by;
    cancel.abort(new Cancellation(`the ${task.kind} was stopped by ${by}.`, isFinal));
  };
  const live = new LiveTask(config.stateDir, task, taskLog, (by) => stop(by, true));
  const showsLine = showsProgress(context) && logTarget !== 'both';
  const line = showsLine ? new ProgressLine(() => describeProgress(reportTask(live.row))) : undefined;
  // Deliveries still under way keep the process alive, but not the drive or the job.
  const notifier = new Notifier(config, log);
  const announce = (): void => announceAlerts(catalog, notifier, task.job);
  const channels = [notifyingChannel(notifier), serialChannel(config, taskLog)];
  if (isatty(2) || !context.options.quiet) channels.push(new TerminalChannel(line));
  const operator = new RequestDispatcher(live, config.operator, channels, taskLog);
  const stopListening = onStopSignals((name) => stop(name, false));
  line?.start();
  try {
    // A short command, such as `reel label`, may have read some.
    announce();
    return await work({
      config,
      catalog,
      log,
      signal: cancel.signal,
      operator,
      monitor: live,
      keyring,
      announceAlerts: announce,
      // A waiting backup may have asked for this very scan.
      claim: { isUrgent: task.kind === 'restore' || task.kind === 'scan' },
    });
  } finally {
    line?.stop();
    live.close();
    for (const channel of channels) await channel.close?.();
    stopListening();
  }
}
