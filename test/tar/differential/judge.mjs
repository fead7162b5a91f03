// Compares the outcomes of a case: `same`, `listed` in the manual, or `different`.
import { isDeepStrictEqual } from 'node:util';
import { LISTED } from './listed.mjs';
import { hasCrashed, losesNothing } from './losses.mjs';
import { gnuTar, shellWord } from './programs.mjs';
import { describe, digest } from './trees.mjs';
import { outcomeOf, withArchiveRead } from './trial.mjs';
import { WORKAROUNDS } from './workarounds.mjs';

const ASPECTS = ['status', 'stdout', 'stderr', 'archive', 'readBack', 'tree'];
const commandLine = (words) => words.map(shellWord).join(' ');
const differingAspects = (gnu, reel) => ASPECTS.filter((aspect) => !isDeepStrictEqual(gnu[aspect], reel[aspect]));

/** The reason of the rule that explains the last of the differing aspects, if all are explained. */
function listedReason(example, gnu, reel) {
  if (!losesNothing(example, gnu, reel)) return undefined;
  let open = differingAspects(gnu, reel);
  for (const { reason, covers, applies } of LISTED) {
    if (!open.some((aspect) => covers.includes(aspect)) || !applies(example, gnu, reel)) continue;
    open = open.filter((aspect) => !covers.includes(aspect));
    if (open.length === 0) return reason;
  }
  return undefined;
}

async function agreesAfter(workarounds, example, reel) {
  let changed = example;
  for (const { change } of workarounds) changed = change(changed);
  let theirs = await outcomeOf(changed, gnuTar);
  let ours = reel;
  for (const { expect, view } of workarounds) {
    if (expect) theirs = expect(theirs);
    if (view) [theirs, ours] = [view(theirs), view(ours)];
  }
  if (differingAspects(theirs, ours).length === 0) return true;
  return listedReason(example, await withArchiveRead(theirs), ours) !== undefined;
}

/** Tries each workaround that applies, and then all of them together. */
async function workaroundReason(example, gnu, reel) {
  const applying = WORKAROUNDS.filter(({ applies }) => applies(example, gnu));
  const choices = applying.map((workaround) => [workaround]);
  if (applying.length > 1) choices.push(applying);
  for (const choice of choices) {
    if (await agreesAfter(choice, example, reel)) return choice[0].reason;
  }
  return undefined;
}

function firstDifference(archive, other) {
  const at = archive && other ? archive.findIndex((byte, index) => byte !== other[index]) : -1;
  return at < 0 ? '' : `at ${at}: ${JSON.stringify(archive.toString('latin1', at, at + 16))}`;
}

function shown(aspect, outcome, other) {
  if (aspect !== 'archive') return outcome[aspect];
  const { archive, listing } = outcome;
  return `${archive && digest(archive)} ${firstDifference(archive, other.archive)}\n${listing}`;
}

/** The case must still be set up in the current directory. */
export async function judge(generated, gnuOutcome, reelOutcome) {
  const aspects = differingAspects(gnuOutcome, reelOutcome);
  if (aspects.length === 0) return { verdict: 'same' };
  const example = { ...generated, source: describe('src') };
  const gnu = await withArchiveRead(gnuOutcome);
  const reel = await withArchiveRead(reelOutcome);
  if (!hasCrashed(reel)) {
    const reason = listedReason(example, gnu, reel) ?? (await workaroundReason(example, gnu, reel));
    if (reason) return { verdict: 'listed', reason };
  }
  return {
    verdict: 'different',
    prepare: example.prepare.map(commandLine),
    changes: example.changes,
    lists: example.lists,
    command: commandLine(example.command),
    differences: aspects.map((aspect) => ({ aspect, gnu: shown(aspect, gnu, reel), reel: shown(aspect, reel, gnu) })),
  };
}
