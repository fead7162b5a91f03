// For tests of what a catalog makes of a site's history. Commands run inside the test where that is much quicker.
import { rmSync } from 'node:fs';
import { Restorability } from '../../catalog/restorable';
import { chooseRun } from '../../jobs/choose-run';
import { reportOf } from '../../jobs/run-report';
import { scan } from '../../jobs/scan/scan';
import { verify } from '../../jobs/verify/verify';
import { tapeReports } from '../../volumes/inventory';
import { attemptBackup, restoreRun, withContext } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { Site, type SiteSettings } from '../support/site';
import { contentsOf } from '../support/tree';

export function smallSite(settings: SiteSettings = {}): Site {
  const site = new Site(scratchInMemory(), { drive: { capacity: '256KiB', block_size: '16KiB', buffer: '1MiB' } });
  site.configure(settings);
  return site;
}

let seed = 0;

/** Each call stores enough to fill exactly one tape of `oneRunPerTape`. */
export function fillTape(site: Site, level = 'full') {
  writeFiles(site.source, { filler: noise(60_000, `filler ${seed++}`) });
  return attemptBackup(site, level);
}

export const oneRunPerTape = (retention: string, slots = 8) =>
  smallSite({ drive: { capacity: '92KiB', block_size: '8KiB', slots }, pool: { retention } });

/** So that no file is stamped within a clock tick of being read, which would have it stored twice. */
export const settle = () => sh('sleep 0.03');

export const shell = (site: Site, script: string) => sh(script, [], { cwd: site.root });
export const loseCatalog = (site: Site) => rmSync(site.state, { recursive: true });
export const scanTapes = (site: Site) => withContext(site, (context, { drive }) => scan(context, drive));

export const verifyRun = (site: Site, id?: number) =>
  withContext(site, (context, { drive }) =>
    verify(context, { run: chooseRun(context.catalog, 'home', { run: id }), drive, compare: false }),
  );

export const runsOf = (site: Site) =>
  withContext(site, ({ catalog }) => {
    const restorability = new Restorability(catalog);
    return restorability.runs.map((run) => reportOf(catalog, run, restorability));
  });

export const restorableIds = async (site: Site) =>
  (await runsOf(site)).filter((run) => run.restorable).map(({ run }) => run);

export const tapeStates = (site: Site) =>
  withContext(site, ({ catalog, config }) => tapeReports(catalog, config.pools, Date.now()).map(({ state }) => state));

export async function expectRestores(site: Site, id?: number) {
  expect(contentsOf(await restoreRun(site, id))).toBe(contentsOf(site.source));
}
