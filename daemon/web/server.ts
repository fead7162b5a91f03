// The web console's server. It serves the page that is built from page/, the metrics (metrics.ts), and the API that the
// page polls (api.ts). The API needs the token (access.ts). Each answer is read afresh from the catalog and the live
// state, so the console also shows jobs that the daemon did not start.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { dirname, extname, join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { fastify, type FastifyError, type FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { WebConfig } from '../../config/config';
import { errorMessage, isReelError, ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { withCatalog } from '../with-catalog';
import { addSignIn } from './access';
import { consoleUrl, isLoopback } from '../../config/address';
import { addApi, type WebHost } from './api';
import { collectMetrics } from './metrics';
import { Restores } from './restores';
import { currentToken } from './token';

export interface WebConsole {
  url: string;
  port: number;
  close(): Promise<void>;
}

const HEADERS = {
  'content-security-policy': "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

const HTTP_STATUS: [RegExp, number][] = [
  [/^usage$/, 400],
  [/^signed-out$/, 401],
  [/^(cross-site|restore-off)$/, 403],
  [/^(no-such-|unknown-|not-running)/, 404],
  [/^(busy|out-of-reach|tape-in-use|no-drive)$/, 409],
];

function httpStatusOf(error: FastifyError): number {
  const { code, statusCode = 500 } = error;
  const known = isReelError(error) ? HTTP_STATUS.find(([codes]) => codes.test(code)) : undefined;
  return known ? known[1] : statusCode;
}

/** Each file gets a route of its own, so no request ever names a path on the disk. */
function addPage(app: FastifyInstance, log: Logger): void {
  const folder = join(dirname(require.resolve('#package')), 'dist/public');
  if (!existsSync(folder)) return log.error('the web console\'s page is missing; make it with "npm run build"');
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const type = TYPES[extname(name)];
    if (!type) continue;
    const content = readFileSync(join(folder, name));
    app.get(name === 'index.html' ? '/' : `/${name}`, (_, reply) => reply.type(`${type}; charset=utf-8`).send(content));
  }
}

function credentials({ certificate, key }: NonNullable<WebConfig['tls']>): { cert: Buffer; key: Buffer } {
  try {
    const pair = { cert: readFileSync(certificate), key: readFileSync(key) };
    createSecureContext(pair);
    return pair;
  } catch (error) {
    const remedy = 'They must be PEM files that belong together, with no passphrase.';
    throw new ReelError('bad-config', `cannot use ${certificate} and ${key} for TLS: ${reasonOf(error)}. ${remedy}`);
  }
}

function createApp(settings: WebConfig, host: WebHost, log: Logger, restores: Restores): FastifyInstance {
  const { stateDir } = host.config;
  const https = settings.tls ? credentials(settings.tls) : null;
  // With no logger: a request's address may hold the token or a file's name.
  const app = fastify({ https, bodyLimit: 4096, requestTimeout: 30_000, forceCloseConnections: true });
  app.server.maxConnections = 256;
  app.addHook('onRequest', async (_, reply) => void reply.headers(HEADERS));
  app.setErrorHandler((error: FastifyError, { routeOptions }, reply) => {
    const { code = 'internal' } = error;
    const status = httpStatusOf(error);
    if (status >= 500) log.error({ route: routeOptions.url, error: errorMessage(error) }, 'web request failed');
    if (status === 401) reply.header('www-authenticate', 'Bearer');
    const isPrivate = status >= 500 && !routeOptions.url?.startsWith('/api/');
    return reply.status(status).send({ error: isPrivate ? "see the daemon's log." : errorMessage(error), code });
  });
  addPage(app, log);
  addSignIn(app, settings, stateDir);
  app.get('/metrics', (_, reply) => {
    const registry = withCatalog(host.config, (catalog) => collectMetrics(host.config, catalog));
    reply.type(registry.contentType);
    return registry.metrics();
  });
  app.register(async (api) => addApi(api, host, restores), { prefix: '/api' });
  return app;
}

/** Does all that can fail, short of taking the port. */
export function prepareWebConsole(
  settings: WebConfig,
  host: WebHost,
  log: Logger,
  restores = new Restores(log),
): { listen(): Promise<WebConsole> } {
  currentToken(host.config.stateDir);
  const app = createApp(settings, host, log, restores);
  return {
    listen: async () => {
      await app.listen({ host: settings.host, port: settings.port }).catch((error: unknown) => {
        const what = `the web console cannot listen on ${settings.host} port ${settings.port}: ${reasonOf(error)}`;
        throw new ReelError('cannot-listen', `${what}. Change "listen" under [web].`);
      });
      if (!settings.tls && !isLoopback(settings.host)) log.warn('the web console is on the network without TLS');
      const { port } = app.server.address() as AddressInfo;
      return { port, url: consoleUrl({ ...settings, port }), close: () => app.close() };
    },
  };
}
