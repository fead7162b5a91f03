// Shows requests on standard error, and takes answers from the keyboard if there is one.
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { OperatorReply } from '../operator/task-registry';
import type { RequestChannel, Occasion } from '../operator/request-dispatcher';
import { parseReply } from '../operator/replies';
import { type RequestReport, spellOutRequest } from '../operator/request-report';
import { ignoring } from '../base/errors';
import { discardTypedAhead, mayReadTerminal } from '../posix/terminal';
import { complain } from './output';
import type { ProgressLine } from './progress-line';

const POLL_MS = 100;
const KEYS = { ready: 'Enter', abort: 'q and Enter' };
const GONE = ['EAGAIN', 'EIO', 'ENXIO', 'EACCES', 'ENOENT'];

export class TerminalChannel implements RequestChannel {
  private keyboard: { fd: number; timer: NodeJS.Timeout } | undefined;
  private isAsking = false;

  constructor(private readonly line: ProgressLine | undefined) {}

  show(request: RequestReport, occasion: Occasion, reply: (answer: OperatorReply) => void): void {
    this.isAsking = true;
    this.line?.stop();
    if (!this.keyboard && isatty(0)) this.listen(reply);
    if (occasion === 'unhelped') complain('the drive was checked, and what it holds will still not do.');
    complain(spellOutRequest(request, this.keyboard && mayReadTerminal(0) ? KEYS : undefined));
  }

  tell(message: string): void {
    this.line?.stop();
    complain(message);
    if (!this.isAsking) this.line?.start();
  }

  /** Polls a descriptor of its own: a pending read would suspend a job that is sent to the background. */
  private listen(reply: (answer: OperatorReply) => void): void {
    const open = (path: string): number | undefined =>
      ignoring(GONE, () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY));
    // After su, only /dev/tty may be opened.
    const fd = open('/proc/self/fd/0') ?? open('/dev/tty');
    if (fd === undefined) return;
    // What was typed before the question is no answer to it.
    if (mayReadTerminal(fd)) discardTypedAhead(fd);
    const typed = Buffer.alloc(4096);
    const poll = (): void => {
      const length = mayReadTerminal(fd) && ignoring(GONE, () => readSync(fd, typed));
      if (!length) return;
      const answer = parseReply(typed.toString('utf8', 0, length));
      if (answer) reply(answer);
      else complain('press Enter when the tape is loaded, or q and Enter to give up on it.');
    };
    this.keyboard = { fd, timer: setInterval(poll, POLL_MS) };
  }

  withdraw(): void {
    clearInterval(this.keyboard?.timer);
    if (this.keyboard) closeSync(this.keyboard.fd);
    this.keyboard = undefined;
    this.isAsking = false;
    this.line?.start();
  }
}
