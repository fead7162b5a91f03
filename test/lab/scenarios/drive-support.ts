// Sites on the model's first drive. Their jobs run in this process, because starting Node in the guest takes seconds.
import assert from 'node:assert/strict';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { atTheDrive } from '../../../jobs/drive/at-the-drive';
import { chooseRun } from '../../../jobs/choose-run';
import { restore } from '../../../jobs/restore/restore';
import { tapeReports } from '../../../volumes/inventory';
import { withContext } from '../../support/in-process';
import { noise } from '../../support/programs';
import { reuseThreads } from '../../support/reused-threads';
import { Site } from '../../support/site';
import { describeTree } from '../../support/tree';
import type { CartridgeSpec } from '../model/cartridge';
import { model } from './model-control';

const RSH = '/mnt/rsh';
let reusesThreads = false;

/** The settings of a drive behind this rmt server, with no login. */
export function through(server: string, device = '/dev/nst0') {
  writeFileSync(RSH, '#!/bin/bash\nexec sh -c "${@: -1}"\n', { mode: 0o755 });
  return { device: `127.0.0.1:${device}`, rsh_command: RSH, rmt_command: server };
}

/** Fresh cartridges; with no changer, the first is in the drive. */
export function stock(cartridges: CartridgeSpec[], { changer = false } = {}): void {
  model.restock(cartridges);
  if (!changer) model.put(cartridges[0].barcode, { drive: 0 });
}

export function newSite(drive: object = {}, kib = 300): Site {
  // Not on import, since jest imports the steps too.
  if (!reusesThreads) reuseThreads();
  reusesThreads = true;
  const settings = { device: '/dev/nst0', block_size: '64KiB', buffer: '4MiB', capacity: '1MiB', ...drive };
  const site = new Site(mkdtempSync('/mnt/site-'), { drive: settings });
  writeFileSync(join(site.source, 'data'), noise(kib * 1024));
  return site;
}

export const atDrive = (site: Site, work) =>
  withContext(site, ({ catalog }, { drive }) => atTheDrive(catalog, drive, work));

export const tapesOf = (site: Site) =>
  withContext(site, ({ catalog, config }) => tapeReports(catalog, config.pools, Date.now()));

export function assertRestores(site: Site): Promise<void> {
  return withContext(site, async (context, { drive }) => {
    const target = site.newTarget();
    const run = chooseRun(context.catalog, 'home', {});
    const options = { delete: false, keepExisting: false, numericOwner: false };
    const { losses, faults, failures } = await restore(context, { run, drive, words: [], target, options });
    assert.deepEqual([...losses, ...faults, ...failures], []);
    assert.deepEqual(describeTree(join(target, site.source)), describeTree(site.source));
  });
}
