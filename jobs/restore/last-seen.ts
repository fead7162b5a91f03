// Finds the last run that had a file which has since been deleted.
import type { Catalog } from '../../catalog/catalog';
import { treeOf } from '../../catalog/partial-tree';
import { isCommitted, type Run } from '../../catalog/runs';
import { formatTime } from '../../base/units';
import { type ByteString, printable } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { holds } from './wanted';

function had(catalog: Catalog, run: Run, word: ByteString): boolean {
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  return holds(treeOf(catalog, chain), word);
}

/** The finished runs of the same job on the same host, oldest first. */
function runsLike(catalog: Catalog, run: Run): Run[] {
  const host = catalog.hostOf(run);
  return catalog.runs.all(run.job).filter((other) => isCommitted(other) && catalog.hostOf(other) === host);
}

function lastUpTo(catalog: Catalog, limit: Run, word: ByteString): Run | undefined {
  const runs = runsLike(catalog, limit);
  const end = runs.findIndex(({ id }) => id === limit.id) + 1;
  return runs.slice(0, end).findLast((run) => had(catalog, run, word));
}

/** For a word that `chosen` does not have. `undefined` if no other run has it either. */
function inOtherRun(catalog: Catalog, chosen: Run, word: ByteString): ReelError | undefined {
  const earlier = lastUpTo(catalog, chosen, word);
  const run = earlier ?? runsLike(catalog, chosen).findLast((other) => had(catalog, other, word));
  if (!run) return undefined;
  const opening = earlier ? 'It was last seen in' : 'It is in the later';
  const where = `${opening} run ${run.id} (${formatTime(run.startedAt)})`;
  const remedy = `restore it with --run ${run.id}${earlier ? ' or --last-seen' : ''}`;
  return new ReelError(
    'no-such-path',
    `run ${chosen.id} has nothing that matches ${printable(word)}. ${where}: ${remedy}.`,
  );
}

/** A better error than "no such path", if another run has what `chosen` lacks. */
export function pointToOtherRun(catalog: Catalog, chosen: Run, words: readonly ByteString[]): ReelError | undefined {
  const word = words.find((candidate) => !had(catalog, chosen, candidate));
  return word === undefined ? undefined : inOtherRun(catalog, chosen, word);
}

/** Groups paths and patterns by the last run, up to `limit`, that had each. The oldest run comes first. */
export function lastSeen(
  catalog: Catalog,
  limit: Run,
  words: readonly ByteString[],
): { run: Run; words: ByteString[] }[] {
  const groups = new Map<number, { run: Run; words: ByteString[] }>();
  for (const word of words) {
    const run = lastUpTo(catalog, limit, word);
    if (!run) {
      const message = `no run of ${limit.job} has anything that matches ${printable(word)}. Look for it with "reel find PATTERN".`;
      throw inOtherRun(catalog, limit, word) ?? new ReelError('no-such-path', message);
    }
    const group = groups.get(run.id) ?? { run, words: [] };
    group.words.push(word);
    groups.set(run.id, group);
  }
  return [...groups.values()].sort((a, b) => a.run.startedAt - b.run.startedAt);
}
