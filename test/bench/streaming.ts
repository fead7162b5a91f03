// Feeds a modelled LTO-9 drive from a source that alternates large files with stretches of tiny ones.
// Usage: streaming.js [ROUNDS]
import { join } from 'node:path';
import { Site } from '../support/site';
import { bestOf, inFolder, printHeadings, printRow, REEL, TMPFS } from './measure';
import { plantLargeFiles, plantSmallFiles } from './trees';

// LTO-9's speeds. Its buffer and pause are scaled down, so that a run of seconds shows what a night would.
const MOTION = { topSpeed: 400e6, lowestSpeed: 177e6, buffer: 16 * 2 ** 20, pauseMs: 1000 };
const rounds = Number(process.argv[2] ?? 3);

inFolder(TMPFS, (folder) => {
  const site = new Site(folder);
  for (let stretch = 0; stretch < 6; stretch++) {
    plantLargeFiles(join(site.source, `${stretch}/a`), 1, 320);
    plantSmallFiles(join(site.source, `${stretch}/b`), 60_000, { least: 0, most: 0 });
  }
  const faults = JSON.stringify({ motion: MOTION });
  const drive = `'${process.execPath}' '${join(__dirname, 'drive-model.js')}' '${JSON.stringify(MOTION)}'`;
  const tar = 'tar -b 512 -H posix -g snapshot -cf - source';
  const results = bestOf(rounds, folder, {
    '`reel backup`': {
      prepare: `rm -rf state tapes; mkdir tapes; echo '${faults}' >tapes/.faults`,
      command: `${REEL} backup home --quiet && cat tapes/.motion`,
    },
    '`tar`': { prepare: 'rm -f snapshot', command: `${tar} | ${drive}` },
    '`tar \\| mbuffer`': { prepare: 'rm -f snapshot', command: `${tar} | mbuffer -q -m 256M -s 256k -P 75 | ${drive}` },
  });

  console.log(`Best of ${rounds}.\n`);
  printHeadings('Writer', 'Seconds', 'Times the tape stopped');
  for (const [name, { wall, stdout }] of Object.entries(results).sort())
    printRow(name, wall, String(JSON.parse(stdout).stops));
});
