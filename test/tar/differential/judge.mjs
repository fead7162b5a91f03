// Compares the outcomes of a case: `same`, `listed` in the manual, or `different`.
import { isDeepStrictEqual } from 'node:util';
import { LISTED } from './listed.mjs';
import { shellWord } from './programs.mjs';
import { digest } from './trees.mjs';
import { listingOf } from './trial.mjs';

const ASPECTS = ['status', 'stdout', 'stderr', 'archive', 'readBack', 'tree'];
const commandLine = (words) => words.map(shellWord).join(' ');

function firstDifference(archive, other) {
  const at = archive && other ? archive.findIndex((byte, index) => byte !== other[index]) : -1;
  return at < 0 ? '' : `at ${at}: ${JSON.stringify(archive.toString('latin1', at, at + 16))}`;
}

export async function judge(example, gnu, reel) {
  const aspects = ASPECTS.filter((aspect) => !isDeepStrictEqual(gnu[aspect], reel[aspect]));
  if (aspects.length === 0) return { verdict: 'same' };
  for (const outcome of [gnu, reel]) outcome.listing = outcome.archive ? await listingOf(outcome.archive) : '';
  const hasCrashed = typeof reel.status !== 'number';
  const explained = new Set();
  for (const { reason, covers, applies } of hasCrashed ? [] : LISTED) {
    const open = aspects.filter((aspect) => covers.includes(aspect) && !explained.has(aspect));
    if (open.length === 0 || !applies(example, gnu, reel)) continue;
    for (const aspect of open) explained.add(aspect);
    if (explained.size === aspects.length) return { verdict: 'listed', reason };
  }
  const shown = (outcome, aspect) =>
    aspect === 'archive'
      ? `${outcome.archive && digest(outcome.archive)} ${firstDifference(outcome.archive, (outcome === gnu ? reel : gnu).archive)}\n${outcome.listing}`
      : outcome[aspect];
  return {
    verdict: 'different',
    prepare: example.prepare.map(commandLine),
    changes: example.changes,
    lists: example.lists,
    command: commandLine(example.command),
    differences: aspects.map((aspect) => ({ aspect, gnu: shown(gnu, aspect), reel: shown(reel, aspect) })),
  };
}
