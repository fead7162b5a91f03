// The site simulation. Usage: main.js [--seed N] [--nights N] [--length STEPS] [--no-shrink] [--mounts]
// It plays random histories, one for each seed from N on, until that many nights have passed, and prints a tally.
import { mkdtempSync } from 'node:fs';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { reuseThreads } from '../support/reused-threads';
import { removeTree } from './source';
import { history } from './steps';
import { World } from './world';

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    nights: { type: 'string', default: '100' },
    length: { type: 'string', default: '100' },
    // Only for a process in a mount namespace of its own, which scripts/simulate gives it.
    mounts: { type: 'boolean', default: false },
    'no-shrink': { type: 'boolean', default: false },
  },
});

const tally = {
  histories: 0,
  nights: 0,
  steps: 0,
  scans: 0,
  verifies: 0,
  verifiesUnasked: 0,
  copies: 0,
  dumpsFailed: 0,
  dumpsRestored: 0,
  runsDecoded: 0,
  runsResumed: 0,
  tapesRecycled: 0,
  tapesCondemned: 0,
  tapesCarried: 0,
  drivesLent: 0,
  plansFollowed: 0,
  filesOnWorm: 0,
  mountsMissed: 0,
  restoresByReel: 0,
  restoresByTar: 0,
};

async function play(steps) {
  const root = mkdtempSync('/dev/shm/reel-simulation-');
  const world = new World(root, tally, options.mounts);
  try {
    for (const step of steps) await world.take(step);
  } catch (error) {
    throw new Error(`${world.events.join('\n')}\n\n${error.stack}`, { cause: error });
  } finally {
    removeTree(root);
  }
}

async function main() {
  reuseThreads();
  const property = fc.asyncProperty(history(Number(options.length)), play);
  for (let seed = Number(options.seed); tally.nights < Number(options.nights); seed++) {
    const settings = { seed, numRuns: 1, unbiased: true, endOnFailure: options['no-shrink'] };
    const { failed, errorInstance, numShrinks } = await fc.check(property, settings);
    tally.histories++;
    if (!failed) continue;
    console.error(`Seed ${seed} fails, shrunk ${numShrinks} times to:\n${errorInstance.message}\n`);
    process.exitCode = 1;
    if (!options['no-shrink']) break;
  }
  console.log(JSON.stringify(tally));
}

void main();
