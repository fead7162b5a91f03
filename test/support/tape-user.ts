// A job that does nothing but ask for a tape and hold it, run inside the test. Works in the lab too.
import pino from 'pino';
import { Catalog } from '../../catalog/catalog';
import { loadConfig } from '../../config/load';
import { labelTape } from '../../jobs/drive/label';
import { loaderFor, reserveDrive } from '../../jobs/context';
import { describeLoadedTape } from '../../volumes/tape/identify';
import type { Site } from './site';

/** `told` has all that the operator heard, a line for each request, delay or remark. */
async function startTapeUser(site: Site, driveName: string) {
  const config = loadConfig(site.config);
  const catalog = new Catalog(config.stateDir, config.host);
  const told: string[] = [];
  const tell = ({ found, reason }) => void told.push(`holds ${found}; ${reason}`);
  const operator = {
    ask(request) {
      tell(request);
      return { update: tell, takeAnswer: () => undefined, close() {} };
    },
    waitingFor: (what) => what && told.push(`waiting for ${what}`),
    mention: (message) => told.push(message),
  };
  const cancel = new AbortController();
  const monitor = { started() {}, progress() {} };
  const context = { config, catalog, operator, monitor, log: pino({ enabled: false }), signal: cancel.signal };
  const { session, release } = await reserveDrive(context, config.drives.get(driveName));
  const loader = loaderFor(context, session);

  /** Returns when the tape of that name, or `a blank tape`, is open in the drive. */
  const get = (want: string) =>
    loader.load({
      mode: want === 'a blank tape' ? 'update' : 'read',
      objection: ({ found }) => (describeLoadedTape(found) === want ? undefined : 'it is another'),
      ranking: () => (tape) => (tape?.name === want ? 0 : tape ? 2 : 1),
      describe: () => ({ want, label: want }),
    });

  return {
    told,
    session,
    get,
    heard: (pattern: RegExp) => told.some((line) => pattern.test(line)),
    /** Labels the next blank tape. */
    async label(name: string) {
      await get('a blank tape');
      await session.unmount();
      await labelTape(session, { name, pool: config.pools.get('nightly'), pools: config.pools, erase: undefined });
    },
    async end() {
      cancel.abort();
      await release();
      catalog.close();
    },
  };
}

/** Runs `work` with a user for each drive, and ends them however it goes. */
export async function withTapeUsers(site: Site, drives: string[], work): Promise<void> {
  const users = await Promise.all(drives.map((drive) => startTapeUser(site, drive)));
  try {
    await work(...users);
  } finally {
    for (const user of users) await user.end();
  }
}
