import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { backup } from '../../jobs/backup/backup';
import { reportOf } from '../../jobs/run-report';
import { scan } from '../../jobs/scan/scan';
import { letFilesAge, restoreRun, withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { scratchInMemory, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { contentsOf } from '../support/tree';

/** Six files, which a full spreads over three tapes. */
export function siteWithFiles(settings = {}) {
  const drive = { capacity: '200KiB', block_size: '16KiB', buffer: '128KiB', slots: 12 };
  const site = new Site(scratchInMemory(), { drive, ...settings });
  for (const name of ['a/1', 'a/2', 'b/3', 'b/4', 'c/5', 'c/6'])
    writeFiles(site.source, { [name]: noise(75_000, name) });
  return site;
}

export async function attempt(site, request = {}) {
  await letFilesAge();
  return withContext(site, async (context, job) => {
    return reportOf(context.catalog, await backup(context, { job, level: 'full', ...request }));
  });
}

/** A backup whose drive fails at a write. A tape takes twelve records, so by default that is on the second. */
export async function breakOff(site, { skip = 18, level = 'full' } = {}) {
  site.inject({ trigger: { on: 'write', skip, effect: 'EIO' } });
  const report = await attempt(site, { level });
  expect(report.status).toBe('failed');
  site.inject();
  return report;
}

export const hasStruck = (site) => !readFileSync(join(site.tapes, '.faults'), 'utf8').includes('trigger');

export async function expectSourceBack(site, run, when = '') {
  const source = contentsOf(site.source);
  expect([when, 'reel', contentsOf(await restoreRun(site, run))]).toEqual([when, 'reel', source]);
  expect([when, 'tar', contentsOf(site.restoreWithTar(run))]).toEqual([when, 'tar', source]);
}

export function scanAfresh(site) {
  rmSync(site.state, { recursive: true });
  return withContext(site, (context, { drive }) => scan(context, drive));
}
