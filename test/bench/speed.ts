// reel against GNU tar, with 256 KiB records. Usage: speed.js [ROUNDS [PATTERN]]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Site } from '../support/site';
import { bestOf, canChill, CHILL, inFolder, printHeadings, printRow, REEL, REEL_TAR, TMPFS } from './measure';
import { plantLargeFiles, plantSmallFiles } from './trees';

const rounds = Number(process.argv[2] ?? 9);
const wanted = new RegExp(process.argv[3] ?? '');

// Overwriting in place spares both sides the cost of fresh memory.
const create = (tar, prepare = '', archive = 'archive') => ({
  prepare,
  command: `${tar} -b 512 -cf - source 1<>${archive}`,
});
const extract = (tar) => ({
  prepare: 'rm -rf out; mkdir out; [ -e packed ] || tar -b 512 -cf packed source',
  command: `${tar} -b 512 -xf packed -C out`,
});
// A virtual tape is always a new file, so here tar writes a new one too.
const LISTED = 'tar -b 512 -H posix -g snapshot -cf dump source';
const FULL = {
  reel: { prepare: 'rm -rf state tapes', command: `${REEL} backup home` },
  tar: { prepare: 'rm -f snapshot dump', command: LISTED },
};
const UNCHANGED = {
  reel: { prepare: `[ -e state ] || ${REEL} backup home`, command: `${REEL} backup home` },
  tar: { prepare: `[ -e snapshot ] || ${LISTED}; rm -f dump`, command: LISTED },
};
const both = (contender) => ({ reel: contender(REEL_TAR), tar: contender('tar') });

function compare(parent, plant, works, count = rounds) {
  const chosen = works.filter(([name]) => wanted.test(name));
  if (chosen.length === 0) return;
  inFolder(parent, (folder) => {
    plant(new Site(folder).source);
    for (const [name, target, sides] of chosen) {
      const { reel, tar, again } = bestOf(count, folder, { ...sides, again: sides.tar });
      const ratio = reel.wall / tar.wall;
      const seconds = ({ wall, cpu }) => `${wall.toFixed(2)} (${cpu.toFixed(2)})`;
      printRow(
        name,
        seconds(reel),
        seconds(tar),
        ratio,
        `${target}${ratio > target ? ', missed' : ''}`,
        again.wall / tar.wall,
      );
    }
  });
}

const small = (source) => plantSmallFiles(source, 200_000);

console.log(`Best of ${rounds}, or of 3 with a cold cache; seconds of wall clock (and of CPU).\n`);
printHeadings('Work', 'reel', 'GNU tar', 'Ratio', 'Target', 'tar against itself');
compare(TMPFS, (source) => plantLargeFiles(source, 4, 512), [
  ['`reel-tar -c`, large files', 1, both(create)],
  ['`reel backup`, large files', 1.25, FULL],
]);
compare(TMPFS, small, [
  ['`reel-tar -c`, small files', 1, both(create)],
  ['`reel-tar -x`, small files', 1.1, both(extract)],
  ['`reel backup`, small files', 1.5, FULL],
  ['`reel backup`, nothing changed', 1, UNCHANGED],
]);

inFolder(TMPFS, (output) => {
  const sides = both((tar) => create(tar, CHILL, join(output, 'archive')));
  if (canChill())
    compare(tmpdir(), small, [['`reel-tar -c`, small files, cold cache', 0.7, sides]], Math.min(rounds, 3));
});
