// What encryption and compression cost a backup. Usage: encoding.js [ROUNDS [PATTERN]]
import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, sh } from '../support/programs';
import { Site } from '../support/site';
import { bestOf, inFolder, printHeadings, printRow, REEL, TMPFS } from './measure';
import { plantLargeFiles } from './trees';

const rounds = Number(process.argv[2] ?? 5);
const wanted = new RegExp(process.argv[3] ?? '');
const MIB = 2 ** 20;

/** The project's own packages, over and over. They are far longer than zstd looks back, so repeating gains it nothing. */
function plantSourceCode(folder: string, count: number, mib: number): void {
  mkdirSync(folder, { recursive: true });
  const list = "find node_modules -type f \\( -name '*.js' -o -name '*.ts' \\) -print0 | sort -z";
  const text = sh(`${list} | xargs -0 cat`, [], { cwd: PROJECT, encoding: 'buffer' });
  for (let file = 0; file < count; file++) {
    for (let left = mib * MIB; left > 0; left -= text.length)
      appendFileSync(join(folder, `code-${file}`), text.subarray(0, left));
  }
}

function measure(data: string, plant, comparisons) {
  const chosen = comparisons.filter(([name]) => wanted.test(`${name}, ${data}`));
  if (chosen.length === 0) return;
  inFolder(TMPFS, (folder) => {
    const site = new Site(folder);
    plant(site.source);
    const recipient = sh('age-keygen -o key 2>/dev/null; age-keygen -y key', [], { cwd: folder }).trim();
    const clear = 'rm -rf state tapes snapshot dump';
    const backUp = (name, pool) => {
      site.configure({ pool: { encrypt_to: undefined, compress: undefined, ...pool } });
      sh(`cp reel.toml ${name}.toml`, [], { cwd: folder });
      return { prepare: `${clear}; cp ${name}.toml reel.toml`, command: `${REEL} backup home --json` };
    };
    const pipeline = (level) => ({
      prepare: clear,
      command: `tar -b 512 -H posix -g snapshot -cf - source | zstd -T0 ${level} | age -r ${recipient} >dump; stat -c %s dump`,
    });
    const sides = {
      plain: backUp('plain', {}),
      age: backUp('age', { encrypt_to: recipient }),
      zstd19: backUp('zstd19', { compress: 'zstd:19' }),
      both: backUp('both', { encrypt_to: recipient, compress: 'zstd' }),
      both3: backUp('both3', { encrypt_to: recipient, compress: 'zstd:3' }),
      pipeline: pipeline(''),
      pipeline1: pipeline('-1'),
    };
    const needed = new Set(chosen.flatMap(([, own, other]) => [own, other]));
    const best = bestOf(rounds, folder, Object.fromEntries([...needed].map((name) => [name, sides[name]])));
    const seconds = ({ wall, cpu }) => `${wall.toFixed(2)} (${cpu.toFixed(2)})`;
    const written = ({ stdout }) => Math.round((JSON.parse(stdout).tapeBytes ?? Number(stdout)) / MIB);
    for (const [name, own, other, target] of chosen) {
      const ratio = best[own].wall / best[other].wall;
      const verdict = target ? `${target}${ratio > target ? ', missed' : ''}` : '';
      const sizes = `${written(best[own])} and ${written(best[other])}`;
      printRow(
        `${name}, ${data}`,
        seconds(best[own]),
        seconds(best[other]),
        ratio,
        verdict,
        sizes,
        `${Math.round(best[own].mib)}`,
      );
    }
  });
}

console.log(`Best of ${rounds}; seconds of wall clock (and of CPU).\n`);
printHeadings('Work', 'reel', 'The other', 'Ratio', 'Target', 'MiB written', "reel's peak MiB");
measure('noise', (source) => plantLargeFiles(source, 4, 512), [
  ['Encrypted against plain', 'age', 'plain', 1.6],
  ['`zstd:19` against plain', 'zstd19', 'plain'],
  ['Both against the pipeline', 'both', 'pipeline', 1],
]);
measure('code', (source) => plantSourceCode(source, 4, 512), [
  ['Both against the pipeline', 'both', 'pipeline', 1],
  ['Both against the pipeline with `-1`', 'both', 'pipeline1'],
  ['Both with `zstd:3` against the pipeline', 'both3', 'pipeline'],
]);
