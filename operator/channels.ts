// The channels through which a job's requests leave its process, besides the live state.
import type { Logger } from 'pino';
import type { Config } from '../config/config';
import { errorMessage } from '../base/errors';
import { requestNotice } from './notify/notice';
import type { Notifier } from './notify/notifier';
import type { RequestChannel } from './request-dispatcher';
import type { SerialConsole } from './serial-console';

/** Whoever changed the tape or answered is already there, so only news and reminders are sent. */
export function notifyingChannel(notifier: Notifier): RequestChannel {
  return {
    show: (request, occasion) => {
      const reminder = occasion === 'reminder';
      if (reminder || occasion === 'new') notifier.send(requestNotice(request, { reminder }));
    },
  };
}

/** Opens the serial console, if there is one, at the first request. */
export function serialChannel({ stateDir, operator }: Config, log: Logger): RequestChannel {
  let opening: Promise<SerialConsole | void> | undefined;
  return {
    show: () => {
      const { serial } = operator;
      if (!serial) return;
      opening ??= import('./serial-console.js')
        .then(({ SerialConsole }) => new SerialConsole(stateDir, serial, log))
        .catch((error) => log.error({ error: errorMessage(error) }, 'serial console unusable'));
    },
    close: async () => {
      const serialConsole = await opening;
      await serialConsole?.stop();
    },
  };
}
