// reel against GNU tar, with 256 KiB records. Usage: speed.js [ROUNDS [PATTERN]]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sh } from '../support/programs';
import { buildSlowStorage, mounting, slowStorageLacks, unmounting } from '../support/slow-storage';
import { Site } from '../support/site';
import { bestOf, canChill, CHILL, inFolder, printHeadings, printRow, REEL, REEL_TAR, TMPFS } from './measure';
import { plantLargeFiles, plantPackages, plantSmallFiles } from './trees';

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
const LISTED = 'tar -b 512 -H posix -g snapshot --no-check-device -cf dump source';
const FULL = {
  reel: { prepare: 'rm -rf state tapes', command: `${REEL} backup home` },
  tar: { prepare: 'rm -f snapshot dump', command: LISTED },
};
const UNCHANGED = {
  reel: { prepare: `[ -e state ] || ${REEL} backup home`, command: `${REEL} backup home` },
  tar: { prepare: `[ -e snapshot ] || ${LISTED}; rm -f dump`, command: LISTED },
};
const RESTORE = {
  reel: { prepare: `${UNCHANGED.reel.prepare}; rm -rf out/*`, command: `${REEL} restore home --to out` },
  tar: {
    prepare: '[ -e full ] || tar -b 512 -H posix -g full.snar -cf full source; mkdir -p out; rm -rf out/*',
    command: 'tar -b 512 -xGf full -C out',
  },
};
// What no tuning can take away, beside the same runs of tar.
const BARE_WALK = {
  ...UNCHANGED,
  reel: { command: `'${process.execPath}' '${join(__dirname, 'bare-walk.js')}' source` },
};
const ONLY_SHA = { ...FULL, reel: { command: 'openssl dgst -sha256 source/*' } };
const both = (contender) => ({ reel: contender(REEL_TAR), tar: contender('tar') });

/** Prepares each side with no delay, and then mounts afresh with one. */
function behind(kind, microseconds, mountpoint, sides) {
  const mount = (delay) => mounting(kind, `${mountpoint}-files`, mountpoint, delay);
  const slowly = ({ prepare, command }) => ({ prepare: `${mount(0)}${prepare}${mount(microseconds)}`, command });
  return { reel: slowly(sides.reel), tar: slowly(sides.tar) };
}

function compare(parent, plant, works, { count = rounds, showsNoise = true } = {}) {
  const chosen = works.filter(([name]) => wanted.test(name));
  if (chosen.length === 0) return;
  inFolder(parent, (folder) => {
    plant(new Site(folder).source, folder);
    try {
      for (const [name, target, sides] of chosen) {
        const { reel, tar, again } = bestOf(count, folder, { ...sides, ...(showsNoise && { again: sides.tar }) });
        const ratio = reel.wall / tar.wall;
        const seconds = ({ wall, cpu }) => `${wall.toFixed(2)} (${cpu.toFixed(2)})`;
        const verdict = target ? `${target}${ratio > target ? ', missed' : ''}` : '';
        printRow(name, seconds(reel), seconds(tar), ratio, verdict, again ? again.wall / tar.wall : '');
      }
    } finally {
      sh(`${unmounting('source')}; ${unmounting('out')}`, [], { cwd: folder });
    }
  });
}

/** tar spends these runs waiting, so one is as good as several. */
function compareSlow(plant, works) {
  const lacking = slowStorageLacks();
  if (lacking) return console.error(`The comparisons on slow storage need ${lacking}.`);
  const prepare = (source, folder) => {
    buildSlowStorage(folder);
    plant(source);
  };
  compare(TMPFS, prepare, works, { count: 1, showsNoise: false });
}

const small = (source) => plantSmallFiles(source, 200_000);
const few = (source) => plantSmallFiles(source, 3500, { perDirectory: 7 });

console.log(
  `Best of ${rounds}; of 3 with a cold cache, and of 1 on slow storage. Seconds of wall clock (and of CPU).\n`,
);
printHeadings('Work', 'reel', 'GNU tar', 'Ratio', 'Target', 'tar against itself');
compareSlow(
  (source) => plantPackages(`${source}-files`, 1),
  [
    ['1 ms storage, full backup', 0.2, behind('server', 1000, 'source', FULL)],
    ['1 ms storage, nothing changed', 0.3, behind('server', 1000, 'source', UNCHANGED)],
  ],
);
compareSlow(few, [['1 ms storage as the target, `reel restore`', undefined, behind('server', 1000, 'out', RESTORE)]]);
compareSlow(
  (source) => few(`${source}-files`),
  [['Modelled disk, full backup', undefined, behind('disk', 4000, 'source', FULL)]],
);
compareSlow(
  (source) => plantSmallFiles(`${source}-files`, 10_000),
  [['Modelled disk, large folders', undefined, behind('disk', 4000, 'source', FULL)]],
);
compare(TMPFS, (source) => plantPackages(source, 10), [
  ['Real tree, full backup', 1.1, FULL],
  ['Real tree, nothing changed', 1.3, UNCHANGED],
  ['Real tree, floor: listing and stats alone', undefined, BARE_WALK],
  ['Real tree, `reel restore`', 1.1, RESTORE],
]);
compare(TMPFS, small, [
  ['Small files, full backup', 1.2, FULL],
  ['Small files, nothing changed', 1.2, UNCHANGED],
  ['Small files, floor: listing and stats alone', undefined, BARE_WALK],
  ['Small files, `reel-tar -c`', 0.9, both(create)],
  ['Small files, `reel-tar -x`', undefined, both(extract)],
]);
compare(TMPFS, (source) => plantLargeFiles(source, 4, 512), [
  ['Large files, full backup', 2.4, FULL],
  ['Large files, floor: SHA-256 alone', undefined, ONLY_SHA],
  ['Large files, `reel-tar -c`', 1.35, both(create)],
]);
compare(TMPFS, (source) => plantSmallFiles(source, 1), [
  ['One file, floor: full backup', undefined, FULL],
  ['One file, floor: `reel-tar -c`', undefined, both(create)],
]);
const START_UP = { reel: { command: `${REEL_TAR} --version` }, tar: { command: `'${process.execPath}' -e 0` } };
compare(TMPFS, () => {}, [['`reel-tar --version`, against `node -e 0`', 2, START_UP]], { count: 5 * rounds });

inFolder(TMPFS, (output) => {
  const sides = both((tar) => create(tar, CHILL, join(output, 'archive')));
  const works = [['Small files, `reel-tar -c`, cold cache', undefined, sides]];
  if (canChill()) compare(tmpdir(), small, works, { count: Math.min(rounds, 3) });
});
