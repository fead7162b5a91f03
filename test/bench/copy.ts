// A copy between virtual tapes, against a verify of the same run plus cp of its tape files.
// Usage: copy.js [ROUNDS [PATTERN]]
import { sh } from '../support/programs';
import { Site } from '../support/site';
import { bestOf, inFolder, printHeadings, printRow, REEL, TMPFS } from './measure';
import { plantLargeFiles, plantSmallFiles } from './trees';

const TARGET = 1.2;
const rounds = Number(process.argv[2] ?? 5);
const wanted = new RegExp(process.argv[3] ?? '');

const SETTINGS = {
  extra: { drives: { shelf: { device: 'virtual:shelf' } }, pools: { offsite: { retention: '1y', auto_label: true } } },
};
// Each round starts with a catalog that knows no copy.
const RESET = 'rm -rf state shelf duplicate; cp -a saved state';
const CONTENDERS = {
  copy: { prepare: RESET, command: `${REEL} copy home --pool offsite --drive shelf` },
  verify: { prepare: RESET, command: `${REEL} verify home` },
  cp: { prepare: RESET, command: 'cp -r tapes duplicate' },
};

function compare(name, plant) {
  if (!wanted.test(name)) return;
  inFolder(TMPFS, (folder) => {
    plant(new Site(folder, SETTINGS).source);
    sh(`${REEL} backup home; rm -r source; cp -a state saved`, [], { cwd: folder, timeout: 0 });
    const { copy, verify, cp } = bestOf(rounds, folder, CONTENDERS);
    const ratio = copy.wall / (verify.wall + cp.wall);
    const seconds = ({ wall, cpu }) => `${wall.toFixed(2)} (${cpu.toFixed(2)})`;
    printRow(name, seconds(copy), seconds(verify), seconds(cp), ratio, `${TARGET}${ratio > TARGET ? ', missed' : ''}`);
  });
}

console.log(`Best of ${rounds}; seconds of wall clock (and of CPU).\n`);
printHeadings('Run', '`reel copy`', '`reel verify`', '`cp`', 'Ratio', 'Target');
compare('Large files', (source) => plantLargeFiles(source, 4, 512));
compare('Small files', (source) => plantSmallFiles(source, 200_000));
