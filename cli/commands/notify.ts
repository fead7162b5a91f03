import { errorMessage, ReelError } from '../../base/errors';
import { type NoticeDestination, noticeDestinations } from '../../operator/notify/destinations';
import { type Notice, noticeOf } from '../../operator/notify/notice';
import { defineCommand, EXIT } from '../command';
import { complain, table } from '../output';

interface Delivery extends Pick<NoticeDestination, 'table' | 'channel' | 'target'> {
  ok: boolean;
  error: string | null;
}

async function tryDestination(destination: NoticeDestination, notice: Notice): Promise<Delivery> {
  const { table, channel, target } = destination;
  const error = await destination.deliver(notice).then(() => null, errorMessage);
  return { table, channel, target, ok: error === null, error };
}

function describe(results: Delivery[]): string[] {
  const rows = results.map((result) => [result.table, result.channel, result.target, result.ok ? 'sent' : 'FAILED']);
  return table(['>Table', 'Channel', 'To', 'Result'], rows);
}

export const command = defineCommand({
  usage: 'notify <action>',
  summary: 'Send a test through each notification channel',
  options: (parser) =>
    parser.positional('action', { choices: ['test'] as const, demandOption: true, describe: 'What to do' }),

  async run(_options, context) {
    const { config } = context;
    const destinations = noticeDestinations(config);
    if (destinations.length === 0) {
      const remedy = 'Add a [[notify]] table with "mail", "webhook", "ping" or "command".';
      throw new ReelError('bad-config', `${config.file} has no notifications to test. ${remedy}`);
    }
    const notice = noticeOf({ event: 'test', job: null }, 'this is a test', [
      'Someone ran "reel notify test". Notifications reach you here, and there is nothing to do.',
    ]);
    const results = await Promise.all(destinations.map((destination) => tryDestination(destination, notice)));
    const failures = results.filter(({ ok }) => !ok);
    context.print({ ok: failures.length === 0, results }, () => describe(results));
    for (const failure of failures) {
      complain(`the ${failure.channel} of [[notify]] table ${failure.table} failed: ${failure.error}`);
    }
    return failures.length === 0 ? EXIT.ok : EXIT.failed;
  },
});
