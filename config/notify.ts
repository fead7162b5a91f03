// The defaults of notifications, which depend on what else is set.
import { EVENTS, type NotifyConfig, type OperatorConfig, PING_EVENTS } from './config';
import type { ConfigFile } from './schema';

// 16:00, while someone is still at work.
const USUAL_LOAD_CHECK = '0 16 * * *';

export function notifyOf(entry: ConfigFile['notify'][number]): NotifyConfig {
  const { on, jobs, timeout, command, mail, from, smtp, webhook, format = 'json', headers = {}, ping } = entry;
  const pingEvents = PING_EVENTS.filter((event) => !on || on.includes(event));
  return {
    on: on ?? EVENTS.filter((event) => event !== 'success'),
    jobs,
    timeout,
    command,
    mail: mail && { to: mail, from, smtp },
    webhook: webhook ? { url: webhook, format, headers } : undefined,
    ping: ping ? { url: ping, on: pingEvents } : undefined,
  };
}

/** The daemon leaves idle drives alone, unless a time is set or a table asks for `load` by name. */
export function loadCheckOf({ operator, notify, timezone }: ConfigFile): OperatorConfig['loadCheck'] {
  const isAskedFor = notify.some(({ on }) => on?.includes('load'));
  if (operator.load_at === undefined && !isAskedFor) return undefined;
  return { cron: operator.load_at ?? USUAL_LOAD_CHECK, timezone };
}
