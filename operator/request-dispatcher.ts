// Carries one job's requests to every channel, repeats them, and takes the first answer from any.
import type { Logger } from 'pino';
import type { OperatorConfig } from '../config/config';
import type { Answer, OpenRequest, Operator, TapeRequest } from '../volumes/tape/operator';
import type { OperatorReply } from './task-registry';
import type { LiveTask, Posting } from './live-task';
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
    const posting: Posting = { ...request, askedAt, timeoutAt, revision: 0 };
    let reminders = 0;
    let remindAt = askedAt + remind;
    this.announce(posting, 'new');
    return {
      update: (next) => {
        const isSame = next.found === posting.found && next.reason === posting.reason && next.want === posting.want;
        this.announce(Object.assign(posting, next), isSame ? 'unhelped' : 'changed');
      },
      takeAnswer: () => {
        const answer = this.takeAnswer(posting);
        if (!answer && Date.now() >= remindAt) {
          remindAt = Date.now() + reminderPause(remind, ++reminders);
          this.announce(posting, 'reminder');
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

  private takeAnswer(posting: Posting): Answer | undefined {
    const answer = posting.answer ?? (Date.now() >= (posting.timeoutAt ?? Infinity) ? 'timeout' : undefined);
    posting.answer = undefined;
    if (answer) this.log.info({ run: this.task.row.run, request: posting.id, answer }, 'tape request answered');
    return answer;
  }

  private announce(posting: Posting, occasion: Occasion): void {
    posting.revision++;
    this.task.post(posting);
    const request = reportRequest(posting, this.task.row);
    const { id, run, drive, want, found, reason } = request;
    this.log.warn({ run, request: id, drive, want, found, reason, occasion }, 'tape wanted');
    const reply = (answer: OperatorReply): void => {
      if (posting.answer !== 'abort') posting.answer = answer;
    };
    for (const channel of this.channels) channel.show(request, occasion, reply);
  }
}
