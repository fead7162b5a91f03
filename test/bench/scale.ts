// Time per file, memory and catalog size as the number of files grows.
// Usage: scale.js [FEW [MANY [ROUNDS [FILES_A_FOLDER]]]]
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Site } from '../support/site';
import { bestOf, inFolder, printHeadings, printRow, REEL, TMPFS } from './measure';
import { plantSmallFiles } from './trees';

const [few = 200_000, many = 2_000_000] = process.argv.slice(2, 4).map(Number);
const ROUNDS = Number(process.argv[4] ?? 1);
const FILES_A_FOLDER = Number(process.argv[5] ?? 100);
const BUFFER_MIB = 64;

function measure(count) {
  const results = {};
  inFolder(TMPFS, (folder) => {
    const site = new Site(folder, { drive: { buffer: `${BUFFER_MIB}MiB` } });
    // Empty files, because tmpfs would spend a page on each of the others. A quarter are in one directory.
    plantSmallFiles(join(site.source, 'flat'), count / 4, { perDirectory: count, least: 0, most: 0 });
    plantSmallFiles(join(site.source, 'tree'), (count * 3) / 4, { perDirectory: FILES_A_FOLDER, least: 0, most: 0 });
    const catalogSize = () => statSync(join(site.state, 'catalog.db')).size;
    const step = (name, prepare, command) =>
      Object.assign(results, bestOf(ROUNDS, folder, { [name]: { prepare, command } }));

    step('Full backup', 'rm -rf state tapes', `${REEL} backup home`);
    const full = catalogSize();
    step('Nothing changed', '', `${REEL} backup home`);
    const added = (catalogSize() - full) / ROUNDS;
    // tmpfs has too few inodes for the tree twice.
    step('Restore', 'rm -rf out source', `${REEL} restore home --to out`);
    console.log(
      `${count} files: the catalog takes ${Math.round(full / count)} bytes a file; a run with no change adds ${added} bytes.`,
    );
  });
  return results;
}

const [small, large] = [measure(few), measure(many)];
console.log(`\nBest of ${ROUNDS}, with a buffer of ${BUFFER_MIB} MiB.\n`);
printHeadings('Work', `µs a file at ${few}`, `at ${many}`, 'Growth', `Peak MiB at ${few}`, `at ${many}`);
for (const name of Object.keys(small)) {
  const [before, after] = [(small[name].wall / few) * 1e6, (large[name].wall / many) * 1e6];
  printRow(
    name,
    before,
    after,
    `${Math.round(100 * (after / before - 1))}%`,
    ...[small, large].map((side) => side[name].mib.toFixed(0)),
  );
}
