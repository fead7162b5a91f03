// This folder connects running jobs with people. A job publishes its progress and its requests in a small database in
// the state folder (live-task.ts), where other processes read and answer them (task-registry.ts). This module also
// shows a job's requests on each of its channels, such as the terminal and notify/. It repeats them as reminders, and
// takes the first answer from anywhere.
import type { Logger } from 'pino';
import type { OperatorConfig } from '../config/config';
import type { Answer, OpenRequest, Operator, TapeRequest } from '../volumes/tape/operator';
import type { OperatorReply } from './task-registry';
import type { LiveTask, PublishedRequest } from './live-task';
import { reportRequest, type RequestReport } from './request-report';

/** `unhelped`: someone answered, and the drive still holds the same. */
export type Occasion = 'new' | 'changed' | 'unhelped' | 'reminder';

export interface RequestChannel {
  show(request: RequestReport, occasion: Occasion, reply: (answer: OperatorReply) => void): void;
  /** News that needs no answer. */
  tell?(message: string): void;
  /** The request is over. */
  withdraw?(): void;
  /** The job is over. */
  close?(): Promise<void>;
}

const LONGEST_PAUSE_MS = 24 * 3_600_000;

/** Each pause is twice the last, up to a day. */
export function reminderPause(first: number, remindersSent: number): number {
  return Math.min(first * 2 ** remindersSent, Math.max(first, LONGEST_PAUSE_MS));
}

export class RequestDispatcher implements Operator {
  constructor(
    private readonly task: LiveTask,
    private readonly settings: OperatorConfig,
    private readonly channels: RequestChannel[],
    private readonly log: Logger,
  ) {}

  ask(request: TapeRequest): OpenRequest {
    const { remind, timeout } = this.settings;
    const askedAt = Date.now();
    const timeoutAt = Number.isFinite(timeout) ? askedAt + timeout : undefined;
    const published: PublishedRequest = { ...request, askedAt, timeoutAt, revision: 0 };
    let reminders = 0;
    let remindAt = askedAt + remind;
    this.announce(published, 'new');
    return {
      update: (next) => {
        const isSame =
          next.found === published.found && next.reason === published.reason && next.want === published.want;
        Object.assign(published, next);
        this.announce(published, isSame ? 'unhelped' : 'changed');
      },
      takeAnswer: () => {
        const answer = this.takeAnswer(published);
        if (!answer && Date.now() >= remindAt) {
          reminders++;
          remindAt = Date.now() + reminderPause(remind, reminders);
          this.announce(published, 'reminder');
        }
        return answer;
      },
      close: () => {
        this.task.post(undefined);
        for (const channel of this.channels) channel.withdraw?.();
      },
    };
  }

  waitingFor(what: string | undefined): void {
    if (what === this.task.row.progress.waitingFor) return;
    this.task.progress({ waitingFor: what });
    if (what !== undefined) this.mention(`waiting for ${what}.`);
  }

  mention(message: string): void {
    this.log.warn({ run: this.task.row.run, drive: this.task.row.drive }, message);
    for (const channel of this.channels) channel.tell?.(message);
  }

  private takeAnswer(published: PublishedRequest): Answer | undefined {
    const hasTimedOut = published.timeoutAt !== undefined && Date.now() >= published.timeoutAt;
    const answer = published.answer ?? (hasTimedOut ? 'timeout' : undefined);
    published.answer = undefined;
    if (answer) this.log.info({ run: this.task.row.run, request: published.id, answer }, 'tape request answered');
    return answer;
  }

  private announce(published: PublishedRequest, occasion: Occasion): void {
    published.revision++;
    this.task.post(published);
    const request = reportRequest(published, this.task.row);
    const { id, run, drive, want, found, reason } = request;
    this.log.warn({ run, request: id, drive, want, found, reason, occasion }, 'tape wanted');
    const reply = (answer: OperatorReply): void => {
      if (published.answer !== 'abort') published.answer = answer;
    };
    for (const channel of this.channels) channel.show(request, occasion, reply);
  }
}
