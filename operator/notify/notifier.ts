// A notification is a Notice (notice.ts). The Notifier gives it to each [[notify]] table that asks for its event, by
// command, mail, webhook or ping (destinations.ts).
import type { Logger } from 'pino';
import type { Config } from '../../config/config';
import { errorMessage } from '../../base/errors';
import { noticeDestinations } from './destinations';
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
    for (const destination of noticeDestinations(this.config)) {
      if (destination.wants(notice)) this.track(notice, destination.channel, () => destination.deliver(notice));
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
