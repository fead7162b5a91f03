// Feeds a modelled LTO-9 drive from sources that alternate large files with stretches of small ones.
// Usage: streaming.js [ROUNDS [PATTERN]]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Site } from '../support/site';
import { bestOf, canChill, CHILL, inFolder, printHeadings, printRow, REEL, TMPFS } from './measure';
import { plantLargeFiles, plantSmallFiles } from './trees';

// LTO-9's speeds. Its buffer and pause are scaled down, so that a run of seconds shows what a night would.
const MOTION = { topSpeed: 400e6, lowestSpeed: 177e6, buffer: 16 * 2 ** 20, pauseMs: 1000, density: 0x60 };
// As for the others, the drive throws the data away. Fresh memory can be slower than a tape on a virtual machine.
const FAULTS = JSON.stringify({ motion: MOTION, losesData: true });
const rounds = Number(process.argv[2] ?? 2);
const wanted = new RegExp(process.argv[3] ?? '');

function compare(name, parent, before, plantSmall) {
  if (!wanted.test(name)) return;
  inFolder(parent, (source) =>
    inFolder(TMPFS, (folder) => {
      new Site(folder, { job: { sources: [source] } });
      for (let stretch = 0; stretch < 6; stretch++) {
        plantLargeFiles(join(source, `${stretch}/a`), 1, 320);
        plantSmall(join(source, `${stretch}/b`));
      }
      const drive = `'${process.execPath}' '${join(__dirname, 'drive-model.js')}' '${JSON.stringify(MOTION)}'`;
      const tar = `tar -b 512 -H posix -g snapshot -cf - -C '${source}' .`;
      const prepare = `rm -rf snapshot state tapes; mkdir tapes; echo '${FAULTS}' >tapes/.faults; ${before}`;
      const results = bestOf(rounds, folder, {
        reel: { prepare, command: `${REEL} backup home --quiet && cat tapes/.motion` },
        tar: { prepare, command: `${tar} | ${drive}` },
        buffered: { prepare, command: `${tar} | mbuffer -q -m 256M -s 256k -P 75 | ${drive}` },
      });
      const cell = ({ wall, stdout }) => `${wall.toFixed(1)} s, ${JSON.parse(stdout).stops} stops`;
      printRow(name, cell(results.reel), cell(results.tar), cell(results.buffered));
    }),
  );
}

console.log(`Best of ${rounds}.\n`);
printHeadings('Between the large files', '`reel backup`', '`tar`', '`tar \\| mbuffer`');
if (canChill()) compare('20,000 small files, from disk', tmpdir(), CHILL, (folder) => plantSmallFiles(folder, 20_000));
compare('60,000 empty files, from memory', TMPFS, '', (folder) =>
  plantSmallFiles(folder, 60_000, { least: 0, most: 0 }),
);
