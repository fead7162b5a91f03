import { counted, formatSize } from '../../../base/units.js';
import type { ConsoleRestore } from '../restores.js';
import { type Child, el, h } from './dom.js';
import { remarks } from './parts.js';
import { listed, resultBadge, sentence, when } from './words.js';

function headline({ status, files, bytes, lost }: ConsoleRestore): string {
  if (status === 'running') return 'Restoring…';
  if (status === 'failed' && files === 0) return 'The restore did not finish';
  const restored = `Restored ${counted(files, 'file')}, ${formatSize(bytes)}`;
  return lost > 0 ? `${restored}; ${counted(lost, 'file')} could not be restored` : restored;
}

export function restoreCard(restore: ConsoleRestore): Child {
  const { id, job, runs, status, started, folder, problems, problemCount, error } = restore;
  const source = `run${runs.length > 1 ? 's' : ''} ${listed(runs.map(String))} of ${job}`;
  const unlisted = problemCount > problems.length ? [`and ${problemCount - problems.length} more`] : [];
  return h(
    `article.card.result.${status}`,
    { 'data-key': id },
    h('h3', { role: 'status' }, headline(restore), resultBadge(status)),
    el('p.quiet', `From ${source}, started ${when(started)}`),
    el('p', status === 'failed' ? 'Whatever came back is in ' : 'Into ', el('code.path', folder)),
    error && el('p.cause', sentence(error)),
    remarks(counted(problemCount, 'problem'), [...problems, ...unlisted]),
  );
}
