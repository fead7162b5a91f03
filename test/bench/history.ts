// What a long history costs `status` and retention. Usage: history.js [FEW [MANY]]
import { Catalog } from '../../catalog/catalog';
import { loadConfig } from '../../config/load';
import { gatherStatus } from '../../daemon/status';
import { withCatalog } from '../../daemon/with-catalog';
import { tapeStandings } from '../../volumes/retention';
import { Site } from '../support/site';
import { inventHistory } from './invented-history';
import { inFolder, printHeadings, printRow, TMPFS } from './measure';

const [few = 500, many = 5000] = process.argv.slice(2, 4).map(Number);
const ROUNDS = 15;
const JOBS = ['home', 'mail', 'web', 'shared'];

function medianMs(prepare: () => void, work: () => void): number {
  const times = Array.from({ length: ROUNDS }, () => {
    prepare();
    const began = performance.now();
    work();
    return performance.now() - began;
  });
  return times.sort((a, b) => a - b)[ROUNDS >> 1];
}

function measure(runs: number, shape: { fullEvery: number; runsOnTape: number }) {
  const results = {};
  inFolder(TMPFS, (folder) => {
    const job = { sources: [folder], drive: 'vault', pool: 'nightly', schedule: [{ cron: '0 2 * * *' }] };
    const site = new Site(folder, { extra: { jobs: Object.fromEntries(JOBS.map((name) => [name, job])) } });
    const config = loadConfig(site.config);
    const catalog = new Catalog(config.stateDir, config.host);
    inventHistory(catalog, { runs, jobs: JOBS, ...shape });
    const nothing = () => {};
    const touchEveryTable = () =>
      catalog.db.exec(`UPDATE runs SET job = job WHERE id = 1; UPDATE copies SET pool = pool WHERE run_id = 1;
        UPDATE tape_files SET crc = crc WHERE run_id = 1; UPDATE tapes SET name = name WHERE id = 1`);
    // As in the daemon, each call opens the catalog for itself.
    const status = () => withCatalog(config, (own) => gatherStatus(config, own, Date.now()));
    const retention = () => withCatalog(config, (own) => tapeStandings(own, config.pools, Date.now()));
    results['`status`'] = medianMs(nothing, status);
    results['`status`, the first after a run'] = medianMs(touchEveryTable, status);
    results['Retention, the first after a run'] = medianMs(touchEveryTable, retention);
    catalog.close();
  });
  return results;
}

console.log(`Milliseconds, the median of ${ROUNDS}.\n`);
printHeadings('History', 'Work', `${few} runs`, `${many} runs`, 'Growth');
for (const [history, shape] of [
  ['Weekly fulls, 20 runs to a tape', { fullEvery: 7, runsOnTape: 20 }],
  ['One full, one tape', { fullEvery: Infinity, runsOnTape: Infinity }],
] as const) {
  // The larger one first, so that the smaller is not charged for compiling.
  const [large, small] = [measure(many, shape), measure(few, shape)];
  for (const work of Object.keys(small)) {
    printRow(history, work, small[work].toFixed(1), large[work].toFixed(1), (large[work] / small[work]).toFixed(1));
  }
}
