import type { OperatorReply } from './task-registry';

/** What a person typed at a request. An empty line means `ready`, as it does to tar. */
export function parseReply(typed: string): OperatorReply | undefined {
  const word = typed.trim().toLowerCase();
  if (['', 'r', 'ready', 'y', 'yes'].includes(word)) return 'ready';
  return ['q', 'quit', 'abort'].includes(word) ? 'abort' : undefined;
}
