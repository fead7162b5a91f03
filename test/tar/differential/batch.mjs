// Runs the cases of the given seeds in the current directory, and writes a line of JSON for each to descriptor 3.
import { writeSync } from 'node:fs';
import process from 'node:process';
import { generate } from './generate.mjs';
import { judge } from './judge.mjs';
import { gnuTar, reelTarExecutable, reelTarInProcess } from './programs.mjs';
import { outcomeOf, setUp } from './trial.mjs';

const EXECUTABLE_EVERY = 50;
const link = process.argv[2];
const seeds = process.argv.slice(3).map(Number);

process.umask(0o022);
for (const seed of seeds) {
  const example = generate(seed);
  const isExecutable = seed % EXECUTABLE_EVERY === 0;
  const prepared = await setUp(example);
  const gnu = await outcomeOf(example, gnuTar);
  const reel = await outcomeOf(example, isExecutable ? reelTarExecutable(link) : reelTarInProcess);
  const verdict = await judge({ ...example, prepared }, gnu, reel);
  writeSync(3, `${JSON.stringify({ seed, kind: example.kind, isExecutable, ...verdict })}\n`);
}
process.exit(0);
