// A notification is a Notice (notice.ts). The Notifier gives it to each [[notify]] table that asks for its event, by
// command, mail or webhook. Each of those modules is loaded only when it is first needed.
import { dirname } from 'node:path';
import type { Logger } from 'pino';
import type { Config } from '../../config/config';
import { errorMessage } from '../../base/errors';
import type { Notice } from './notice';

/** Sends in the background. A channel that fails or hangs is reported, and affects nothing else. */
export class Notifier {
  private readonly pending = new Set<Promise<void>>();

  constructor(
    public config: Config,
    private readonly log: Logger,
    private readonly onFailure?: (message: string) => void,
  ) {}

  send(notice: Notice): void {
    const { event, job } = notice;
    for (const { on, jobs, timeout, command, mail, webhook } of this.config.notify) {
      const wantsJob = !jobs || (job !== null && jobs.includes(job));
      if (!on.includes(event) || !wantsJob) continue;
      if (command) {
        const folder = dirname(this.config.file);
        this.track(notice, 'command', async () => {
          const { sendToCommand } = await import('./command.js');
          await sendToCommand(command, folder, notice, timeout);
        });
      }
      if (mail) {
        this.track(notice, 'mail', async () => {
          const { sendMail } = await import('./mail.js');
          await sendMail(mail, notice, timeout);
        });
      }
      if (webhook) {
        this.track(notice, 'webhook', async () => {
          const { sendToWebhook } = await import('./webhook.js');
          await sendToWebhook(webhook, notice, timeout);
        });
      }
    }
  }

  private track({ event, job, run, request }: Notice, channel: string, deliver: () => Promise<void>): void {
    const facts = { job: job ?? undefined, run: run?.run ?? request?.run ?? undefined, event, channel };
    const delivery = deliver()
      .then(
        () => this.log.info(facts, 'notification sent'),
        (error) => {
          this.log.error({ ...facts, error: errorMessage(error) }, 'notification failed');
          this.onFailure?.(`the ${channel} notification was not sent: ${errorMessage(error)}`);
        },
      )
      .finally(() => this.pending.delete(delivery));
    this.pending.add(delivery);
  }

  /** Waits for all that has been sent so far. */
  async flush(): Promise<void> {
    await Promise.all(this.pending);
  }
}
