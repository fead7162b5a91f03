import { counted, formatSize } from '../../../base/units.js';
import type { SearchResult } from '../search.js';
import { ask, toast } from './client.js';
import { byId, type Child, el, h, redraw } from './dom.js';
import { goTo } from './route.js';
import { select } from './selection.js';
import { sentence, when } from './words.js';

type Version = SearchResult['versions'][number];

let outcome: SearchResult | string = 'Type a name, a path or a pattern to see every stored version and its tapes.';
let underway: AbortController | undefined;
/** The restore command on show. */
let chosen: string | undefined;

async function find(event: Event): Promise<void> {
  event.preventDefault();
  underway?.abort();
  underway = new AbortController();
  const { signal } = underway;
  const pattern = byId<HTMLInputElement>('pattern').value.trim();
  outcome = 'Searching…';
  redraw();
  const result = await ask<SearchResult>(`/find?q=${encodeURIComponent(pattern)}`, { signal }).catch(
    ({ message }: Error) => sentence(message),
  );
  if (signal.aborted) return;
  const isEmpty = typeof result !== 'string' && result.versions.length === 0;
  outcome = isEmpty ? `No stored file matches ${pattern}. Try a part of its name.` : result;
  redraw();
}

async function copy(command: string): Promise<void> {
  chosen = command;
  redraw();
  try {
    await navigator.clipboard.writeText(command);
    toast('Copied. Run it on the backup host.');
  } catch {
    // Browsers keep the clipboard from pages without TLS.
    getSelection()?.selectAllChildren(byId('command'));
    toast('The command is selected; copy it from the page.');
  }
}

function takeToRestore({ job, run, started, path }: Version): void {
  select(job, { run, started, path });
  goTo('restore', { job, run });
  redraw();
  // The tab may still be loading.
  document.getElementById('selection')?.focus();
}

function versionRow(version: Version): Child {
  const { job, run, started, size, mtime, tapes, command } = version;
  return el(
    'li',
    el(
      'div.heading',
      el(
        'div',
        el('p', `${sentence(when(started))} · ${formatSize(size)} · `, el('strong', tapes.join(', '))),
        el('p.quiet', `Run ${run} of ${job} · modified ${when(mtime)}`),
      ),
      el(
        'div.buttons',
        h('button.small', { onclick: () => takeToRestore(version) }, 'Restore…'),
        h('button.small', { onclick: () => void copy(command) }, 'Copy restore command'),
      ),
    ),
    chosen === command && h('code.command', { id: 'command' }, command),
  );
}

function results({ versions, truncated }: SearchResult): Child {
  const paths = [...new Set(versions.map(({ path }) => path))];
  const count = `${counted(versions.length, 'version')} of ${counted(paths.length, 'file')}`;
  const summary = truncated ? `The newest ${count}. Narrow the search to see older ones.` : `${count}.`;
  const fileBlock = (path: string): Child => {
    const newestFirst = versions.filter((version) => version.path === path).reverse();
    return el('div.file', el('h3', el('bdi', path)), el('ul', newestFirst.map(versionRow)));
  };
  return [h('p.quiet', { role: 'status' }, summary), paths.map(fileBlock)];
}

export function finder(): Child {
  const input = {
    id: 'pattern',
    type: 'search',
    required: true,
    maxlength: 1024,
    autocapitalize: 'off',
    spellcheck: 'false',
  };
  return el(
    'div.card.finder',
    h(
      'form',
      { role: 'search', onsubmit: (event) => void find(event) },
      h('input', {
        ...input,
        placeholder: 'report.odt, or *.conf',
        'aria-label': 'File name or pattern',
        'aria-keyshortcuts': '/',
      }),
      el('button.primary', 'Search'),
    ),
    typeof outcome === 'string' ? h('p.quiet', { role: 'status' }, outcome) : results(outcome),
  );
}

document.addEventListener('keydown', (event) => {
  const isTyping = event.target instanceof HTMLInputElement && event.target.type !== 'checkbox';
  if (event.key !== '/' || isTyping || byId<HTMLDialogElement>('dialog').open) return;
  event.preventDefault();
  if (!document.getElementById('pattern')) goTo('overview');
  redraw();
  document.getElementById('pattern')?.focus();
});
