import { ReelError } from '../posix/errors';

/** Finds a job, drive or pool, or says which there are. */
export function named<T>(things: Map<string, T>, kind: string, name: string): T {
  const thing = things.get(name);
  if (thing) return thing;
  const known =
    things.size > 0 ? `The ${kind}s are: ${[...things.keys()].join(', ')}.` : `Add a [${kind}s.NAME] table.`;
  throw new ReelError(`unknown-${kind}`, `the configuration has no ${kind} ${JSON.stringify(name)}. ${known}`);
}
