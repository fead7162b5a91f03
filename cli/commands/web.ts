import { isDaemonRunning, readRecord } from '../../daemon/record';
import { consoleUrl } from '../../config/address';
import { currentToken, replaceToken } from '../../daemon/web/token';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';
import { complain } from '../output';

export const command = defineCommand({
  usage: 'web',
  summary: "Print the web console's sign-in link",
  options: (parser) =>
    parser.option('new-token', {
      type: 'boolean',
      default: false,
      describe: 'Replace the token, signing everyone out',
    }),

  run({ newToken }, context) {
    const { web, file } = context.config;
    if (!web) {
      const remedy = `Add these lines to ${file}, and reload the daemon:\n[web]\nlisten = "127.0.0.1:8377"`;
      throw new ReelError('web-off', `the web console is off. ${remedy}`);
    }
    const { stateDir } = context.catalog;
    if (newToken) replaceToken(stateDir);
    const token = currentToken(stateDir);
    const isRunning = isDaemonRunning(stateDir);
    const serving = isRunning ? readRecord(stateDir).webUrl : undefined;
    const url = `${serving ?? consoleUrl(web)}/login?token=${encodeURIComponent(token)}`;
    if (!serving)
      complain(`the link works once ${isRunning ? 'the daemon has reloaded' : '"reel daemon" is running'}.`);
    context.print({ url, token, serving: serving !== undefined }, () => [url]);
    return EXIT.ok;
  },
});
