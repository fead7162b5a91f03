import { owned, startDaemon } from '../../support/operator';
import type { Site } from '../../support/site';

/** Starts the daemon with its console on a free port. `call` sends the token unless other headers are given. */
export async function startConsole(site: Site, web = {}, own = owned) {
  site.configure({ extra: { web: { listen: '127.0.0.1:0', ...web } } });
  const daemon = await startDaemon(site, {}, own);
  const { url, token } = site.json('web');
  const call = async (path: string, init: RequestInit = {}) => {
    const response = await fetch(new URL(path, url), {
      redirect: 'manual',
      headers: { authorization: `Bearer ${token}` },
      ...init,
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, body: isJson && text ? JSON.parse(text) : text };
  };
  const post = (path: string, body = {}) =>
    call(path, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  return { daemon, url, token, call, post };
}

/** Call at the top of a file. It gives a `startConsole` whose daemon lasts for all the file's tests. */
export function sharedConsole() {
  let daemon;
  afterAll(() => daemon?.child.kill() && daemon.done);
  return (site: Site, web = {}) => startConsole(site, web, (program) => (daemon = program));
}
