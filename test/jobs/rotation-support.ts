import { backup } from '../../jobs/backup/backup';
import { reportOf } from '../../jobs/run-report';
import { tapeReports } from '../../volumes/inventory';
import { withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import type { Site, SiteSettings } from '../support/site';
import { smallSite } from './history-support';

export const HOUR = 3_600_000;

const pool = (retention: string) => ({ retention, auto_label: true });

/** Fulls go to `weekly`, differentials to `midweek`, and the rest to `nightly`. */
export function siteWithPools(settings: SiteSettings = {}): Site {
  const pools = { weekly: pool('8 weeks'), midweek: pool('2 weeks'), yearly: pool('7 years') };
  const site = smallSite({ job: { full_pool: 'weekly', differential_pool: 'midweek' }, extra: { pools } });
  site.configure(settings);
  writeFiles(site.source, { note: 'hello\n' });
  return site;
}

let seed = 0;

export const writeNoise = (site: Site, bytes: number, name = 'data') =>
  writeFiles(site.source, { [name]: noise(bytes, `noise ${seed++}`) });

export const backUpTo = (site: Site, level: string, poolName?: string) =>
  withContext(site, async (context, job) => {
    const run = await backup(context, { job, level, pool: context.config.pools.get(poolName) });
    return reportOf(context.catalog, run);
  });

export const labelsOf = (report) => report.parts.map(({ label }) => label);

export const tapeNamed = (site: Site, name: string) =>
  withContext(site, ({ catalog, config }) =>
    tapeReports(catalog, config.pools, Date.now()).find(({ label }) => label === name),
  );

const realNow = Date.now;
afterEach(() => void (Date.now = realNow));

/** Only for what runs inside the test. */
export function letTimePass(milliseconds: number) {
  const before = Date.now;
  Date.now = () => before() + milliseconds;
}
