// Runs a site's jobs inside the test, which is several times quicker than starting `reel` for each.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pino from 'pino';
import { Catalog } from '../../catalog/catalog';
import { loadConfig } from '../../config/load';
import { backup } from '../../jobs/backup/backup';
import { chooseRun } from '../../jobs/choose-run';
import { restore } from '../../jobs/restore/restore';
import { reportOf } from '../../jobs/run-report';
import type { Site } from './site';

/** The operator gives up at once, so that an unexpected request fails the test instead of hanging it. */
export async function withContext(site: Site, work) {
  const config = loadConfig(site.config);
  const catalog = new Catalog(config.stateDir, config.host);
  const operator = { ask: () => ({ update() {}, takeAnswer: () => 'abort', close() {} }) };
  const monitor = { started() {}, progress() {} };
  try {
    const context = {
      config,
      catalog,
      log: pino({ enabled: false }),
      signal: new AbortController().signal,
      operator,
      monitor,
    };
    return await work(context, config.jobs.get('home'));
  } finally {
    catalog.close();
  }
}

/** A file that was changed within 20 ms of being read is stored again by the next run, which would upset the counts. */
export const letFilesAge = () => sleep(25);

export async function attemptBackup(site: Site, level = 'incremental', request = {}) {
  await letFilesAge();
  return withContext(site, async (context, job) =>
    reportOf(context.catalog, await backup(context, { job, level, ...request })),
  );
}

export async function backUp(site: Site, level = 'incremental') {
  const report = await attemptBackup(site, level);
  if (report.status === 'failed') throw new Error(`the backup failed: ${report.error}`);
  return report;
}

/** Returns where the source's copy is. */
export function restoreRun(site: Site, id?: number): Promise<string> {
  return withContext(site, async (context, { drive }) => {
    const target = site.newTarget();
    const run = chooseRun(context.catalog, 'home', { run: id });
    const options = { delete: false, keepExisting: false, numericOwner: false };
    const { losses, faults, failures } = await restore(context, { run, drive, words: [], target, options });
    expect([...losses, ...faults, ...failures]).toEqual([]);
    return join(target, site.source);
  });
}
