// Compares reel-tar with GNU tar on seeded random cases. From a built checkout:
//
//   node test/tar/differential/run.mjs FIRST COUNT
//   node test/tar/differential/run.mjs --seeds SEED...
//
// Each difference that the manual does not list is printed as a line of JSON; so are the totals, after each batch.
// As root, the seeds 0-499 run as root, 500-999 as an ordinary user, and so on in turn.
import { spawnSync } from 'node:child_process';
import console from 'node:console';
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, symlinkSync } from 'node:fs';
import process from 'node:process';
import { fileURLToPath } from 'node:url';
import { remove } from './trees.mjs';

const BATCH = 100;
const SEEDS_PER_USER = 500;
// This only ends a batch that hangs. One that runs at low priority on a busy machine must not meet it.
const BATCH_TIMEOUT_MS = 3_600_000;
const ORDINARY = ['unshare', '--user', '--map-user=1000', '--map-group=1000'];
const pathOf = (specifier) => fileURLToPath(import.meta.resolve(specifier));

function runBatch(seeds, user) {
  const folder = mkdtempSync('/dev/shm/reel-differential-');
  try {
    // Deep enough for links that lead upwards to stay inside the folder.
    const cwd = `${folder}/1/2/case`;
    mkdirSync(cwd, { recursive: true });
    symlinkSync(pathOf('#dist/cli/reel-tar'), `${folder}/tar`);
    const outputs = ['stdout', 'stderr', 'results'].map((name) => openSync(`${folder}/${name}`, 'a'));
    const node = [process.execPath, pathOf('./batch.mjs'), `${folder}/tar`, ...seeds.map(String)];
    const [program, ...words] = user === 'ordinary' && process.getuid() === 0 ? [...ORDINARY, ...node] : node;
    const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', TZ: 'UTC' };
    const { status, signal } = spawnSync(program, words, {
      cwd,
      env,
      stdio: ['ignore', ...outputs],
      timeout: BATCH_TIMEOUT_MS,
    });
    outputs.forEach((fd) => closeSync(fd));
    const lines = readFileSync(`${folder}/results`, 'utf8').split('\n').filter(Boolean);
    const results = lines.map((line) => JSON.parse(line));
    if (status === 0) return results;
    const stderr = readFileSync(`${folder}/stderr`, 'utf8');
    return [...results, { seed: seeds[results.length], verdict: 'different', ended: status ?? signal, stderr }];
  } finally {
    remove(folder);
  }
}

/** None if the arguments are malformed. */
function seedsOf(words) {
  const isList = words[0] === '--seeds';
  const digits = isList ? words.slice(1) : words;
  if (!digits.every((word) => /^\d+$/.test(word))) return [];
  const numbers = digits.map(Number);
  if (isList) return numbers;
  const [first, count] = numbers;
  return numbers.length === 2 ? Array.from({ length: count }, (_, index) => first + index) : [];
}

function userOf(seed) {
  return process.getuid() === 0 && Math.floor(seed / SEEDS_PER_USER) % 2 === 0 ? 'root' : 'ordinary';
}

const seeds = seedsOf(process.argv.slice(2));
if (seeds.length === 0) {
  console.error('Usage: node run.mjs FIRST COUNT\n   or: node run.mjs --seeds SEED...');
  process.exit(2);
}
const waiting = { root: [], ordinary: [] };
for (const seed of seeds) waiting[userOf(seed)].push(seed);
const totals = { ran: 0, same: 0, listed: 0, different: 0, ordinary: 0, executable: 0, reasons: {} };
while (totals.ran < seeds.length) {
  const user = waiting.root.length > waiting.ordinary.length ? 'root' : 'ordinary';
  // A batch that ends early leaves its other seeds waiting.
  for (const result of runBatch(waiting[user].slice(0, BATCH), user)) {
    waiting[user].shift();
    totals.ran++;
    totals[result.verdict]++;
    if (user === 'ordinary') totals.ordinary++;
    if (result.isExecutable) totals.executable++;
    if (result.reason) totals.reasons[result.reason] = (totals.reasons[result.reason] ?? 0) + 1;
    if (result.verdict === 'different') console.log(JSON.stringify({ user, ...result }));
  }
  console.log(JSON.stringify({ totals }));
}
process.exitCode = totals.different === 0 ? 0 : 1;
