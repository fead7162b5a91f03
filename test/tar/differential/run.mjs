// Compares reel-tar with GNU tar on seeded random cases. From a built checkout:
//
//   node test/tar/differential/run.mjs FIRST COUNT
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

function runBatch(first, count, user) {
  const folder = mkdtempSync('/dev/shm/reel-differential-');
  try {
    // Deep enough for links that lead upwards to stay inside the folder.
    const cwd = `${folder}/1/2/case`;
    mkdirSync(cwd, { recursive: true });
    symlinkSync(pathOf('#dist/cli/reel-tar'), `${folder}/tar`);
    const outputs = ['stdout', 'stderr', 'results'].map((name) => openSync(`${folder}/${name}`, 'a'));
    const node = [process.execPath, pathOf('./batch.mjs'), `${first}`, `${count}`, `${folder}/tar`];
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
    return [...results, { seed: first + results.length, verdict: 'different', ended: status ?? signal, stderr }];
  } finally {
    remove(folder);
  }
}

const [first, count] = process.argv.slice(2).map(Number);
if (!Number.isInteger(first) || !(count > 0)) {
  console.error('Usage: node run.mjs FIRST COUNT');
  process.exit(2);
}
const totals = { ran: 0, same: 0, listed: 0, different: 0, ordinary: 0, executable: 0, reasons: {} };
while (totals.ran < count) {
  const next = first + totals.ran;
  const isRoot = process.getuid() === 0 && Math.floor(next / SEEDS_PER_USER) % 2 === 0;
  const user = isRoot ? 'root' : 'ordinary';
  for (const result of runBatch(next, Math.min(BATCH - (next % BATCH), count - totals.ran), user)) {
    totals.ran++;
    totals[result.verdict]++;
    if (!isRoot) totals.ordinary++;
    if (result.isExecutable) totals.executable++;
    if (result.reason) totals.reasons[result.reason] = (totals.reasons[result.reason] ?? 0) + 1;
    if (result.verdict === 'different') console.log(JSON.stringify({ user, ...result }));
  }
  console.log(JSON.stringify({ totals }));
}
process.exitCode = totals.different === 0 ? 0 : 1;
