import { ReelError } from '../base/errors';

const LISTED = 20;
const LONGEST_COMPARED = 80;

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      // Every index is within its row, so the zeros only satisfy the compiler.
      const deleting = (row[j + 1] ?? 0) + 1;
      const inserting = (next[j] ?? 0) + 1;
      const replacing = (row[j] ?? 0) + Number(a[i] !== b[j]);
      next.push(Math.min(deleting, inserting, replacing));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}

/** The name that was probably meant, if any is close. */
export function nearest(typed: string, names: readonly string[]): string | undefined {
  const word = typed.slice(0, LONGEST_COMPARED).toLowerCase();
  const isPart = (name: string): boolean => word.length > 2 && (name.includes(word) || word.includes(name));
  return names
    .map((name) => ({ name, distance: editDistance(word, name.toLowerCase()) }))
    .filter(({ name, distance }) => distance <= Math.max(2, name.length / 3) || isPart(name))
    .sort((a, b) => a.distance - b.distance)[0]?.name;
}

/** What to use in place of a name that does not exist. */
export function alternatives(kind: string, typed: string, names: readonly string[]): string {
  if (names.length === 0) return `Add a [${kind}s.NAME] table.`;
  const guess = nearest(typed, names);
  const list = `${names.slice(0, LISTED).join(', ')}${names.length > LISTED ? ' and more' : ''}`;
  return `${guess ? `Did you mean "${guess}"? ` : ''}The ${kind}s are: ${list}.`;
}

/** Finds a job, drive or pool, or says which there are. */
export function named<T>(things: Map<string, T>, kind: string, name: string): T {
  const thing = things.get(name);
  if (thing) return thing;
  const hint = alternatives(kind, name, [...things.keys()]);
  throw new ReelError(`unknown-${kind}`, `the configuration has no ${kind} ${JSON.stringify(name)}. ${hint}`);
}
