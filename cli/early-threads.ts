// A job's worker thread takes as long to load as the program does. This starts it first, so that both load at once.
import { prepareThread } from '../threads/thread';

const THREADS = new Map([
  ['backup', 'jobs/backup/walk-thread'],
  ['restore', 'jobs/restore/restore-thread'],
]);

/** The first word that is not an option or the configuration's path. */
export function commandIn(words: readonly string[]): string | undefined {
  const isConfigPath = (index: number): boolean => words[index - 1] === '--config' || words[index - 1] === '-c';
  return words.find((word, index) => !word.startsWith('-') && !isConfigPath(index));
}

const typed = process.argv.slice(2);
const thread = THREADS.get(commandIn(typed) ?? '');
if (thread !== undefined && !typed.includes('--help')) prepareThread(thread);
