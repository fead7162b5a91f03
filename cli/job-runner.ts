// Runs a job in the foreground: signals, the progress line, and tape requests.
import { isatty } from 'node:tty';
import type { JobContext, Progress } from '../daemon/jobs/context';
import { openLog } from '../daemon/log';
import { ReelError } from '../posix/errors';
import { describeRequest, type Operator, type TapeRequest } from '../volumes/tape/operator';
import { complain } from './output';
import { ProgressLine } from './progress-line';
import type { Session } from './session';

export interface Task {
  kind: 'backup' | 'restore' | 'verify' | 'scan' | 'drive-test';
  job?: string;
  drive: string;
}

export function showsProgress({ options }: Session): boolean {
  return isatty(2) && !options.quiet;
}

export async function runJob<T>(session: Session, task: Task, work: (context: JobContext) => Promise<T>): Promise<T> {
  const { config, catalog } = session;
  const progress: Progress = { phase: 'scanning', bytes: 0, files: 0 };
  const line = showsProgress(session) ? new ProgressLine(progress) : undefined;
  const show = (request: TapeRequest): void => {
    line?.clear();
    complain(describeRequest(request));
  };
  const operator: Operator = {
    ask: (request) => {
      show(request);
      return { update: show, takeAnswer: () => undefined, close: () => {} };
    },
  };
  const cancel = new AbortController();
  const onSignal = (name: string): void =>
    cancel.abort(new ReelError('cancelled', `the ${task.kind} was stopped by ${name}.`));
  process.once('SIGINT', onSignal).once('SIGTERM', onSignal);
  try {
    const monitor = { started: () => {}, progress: (change: Partial<Progress>) => Object.assign(progress, change) };
    return await work({ config, catalog, log: openLog(config.stateDir), signal: cancel.signal, operator, monitor });
  } finally {
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
    line?.stop();
  }
}
