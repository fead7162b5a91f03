// Who may use the API: a script with the token as a bearer, or a browser that followed the sign-in link.
import { hash } from 'node:crypto';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { WebConfig } from '../../config/config';
import { ReelError } from '../../base/errors';
import { isToken } from './token';

const COOKIE_SECONDS = 90 * 86_400;

// Browsers share cookies among a host's ports, and a host may run two daemons.
const cookieName = (stateDir: string): string => `reel-${hash('sha256', stateDir).slice(0, 8)}`;

export function addSignIn(app: FastifyInstance, { tls, url }: WebConfig, stateDir: string): void {
  const secure = tls || url?.startsWith('https:') ? '; Secure' : '';
  app.get<{ Querystring: { token?: unknown } }>('/login', ({ query: { token } }, reply) => {
    if (!isToken(stateDir, token)) return reply.redirect('/#stale-link', 303);
    const cookie = `${cookieName(stateDir)}=${encodeURIComponent(token)}; Max-Age=${COOKIE_SECONDS}`;
    return reply.header('set-cookie', `${cookie}; Path=/api; HttpOnly; SameSite=Strict${secure}`).redirect('/', 303);
  });
}

export function checkAccess({ headers, method }: FastifyRequest, stateDir: string): void {
  const bearer = /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
  if (isToken(stateDir, bearer)) return;
  const cookies = new URLSearchParams(headers.cookie?.replace(/; */g, '&'));
  const cookie = cookies.get(cookieName(stateDir));
  if (!isToken(stateDir, cookie)) throw new ReelError('signed-out', 'sign in with the link that "reel web" prints.');
  // A browser lets another site's page add a header only with this server's consent (CORS), which is never given.
  const isOwnPage = headers['x-reel-console'] && (headers['sec-fetch-site'] ?? 'same-origin') === 'same-origin';
  if (!isOwnPage && !['GET', 'HEAD'].includes(method)) {
    throw new ReelError('cross-site', "an action needs the console's own page, or the token as a bearer.");
  }
}
