// One folder of a run, a page at a time.
import { counted, formatSize } from '../../../base/units.js';
import type { FolderEntry, FolderListing } from '../../../jobs/history/list-folder.js';
import { byId, type Child, el, h, redraw, svg } from './dom.js';
import { remote, whenAnswered } from './remote.js';
import { linkTo, queryOf } from './route.js';
import { checkboxFor } from './selection.js';
import { openVersions } from './versions.js';
import { when } from './words.js';

export interface FolderPlace {
  job: string;
  host: string | null;
  run: number;
  started: string;
  path: string;
}

const PAGE = 100;
const TYPING_PAUSE_MS = 250;
const ICONS = {
  directory: 'M2 5a1 1 0 0 1 1-1h4l2 2h8a1 1 0 0 1 1 1v8a1 1 0 0 1-1 1H3a1 1 0 0 1-1-1z',
  file: 'M5 2.5h6l4 4v11H5zM11 2.5v4h4',
};
const GAPS = {
  'not-entered': 'The backup did not go into this folder, which is another file system, a cache, or reel’s own.',
  unreadable: 'The backup could not read this folder. What is listed comes from earlier runs.',
};

let withDeleted = false;
/** These hold for one folder. */
let paging = { path: '', filter: '', offset: 0 };
let typingTimer: number | undefined;

const linkToFolder = ({ job, host, run }: FolderPlace, path: string): string =>
  linkTo('restore', { job, host, run, path });

function breadcrumbs(place: FolderPlace, trail: string[]): Child {
  const crumb = (path: string, text: string): Child => {
    const name = el('bdi', text);
    if (path === place.path) return el('li', h('strong', { 'aria-current': 'location' }, name));
    return el('li', h('a', { href: linkToFolder(place, path) }, name));
  };
  const nameOf = (path: string, depth: number): string => (depth === 0 ? path : path.slice(path.lastIndexOf('/') + 1));
  const crumbs = trail.map((path, depth) => crumb(path, nameOf(path, depth)));
  return h('ol.crumbs', { 'aria-label': 'Folder' }, crumb('', 'Sources'), crumbs);
}

function tools(): Child {
  const oninput = (event: Event): void => {
    const filter = (event.target as HTMLInputElement).value;
    const { path } = paging;
    clearTimeout(typingTimer);
    typingTimer = window.setTimeout(() => {
      if (paging.path === path) paging = { path, filter, offset: 0 };
      redraw();
    }, TYPING_PAUSE_MS);
  };
  const onchange = (): void => {
    withDeleted = !withDeleted;
    paging.offset = 0;
    redraw();
  };
  const filter = { type: 'search', placeholder: 'Filter by name', 'aria-label': 'Filter by name', maxlength: 1024 };
  return el(
    'div.tools',
    h('input', { ...filter, value: paging.filter, oninput, 'data-key': paging.path, autocapitalize: 'off' }),
    el('label.check', h('input', { type: 'checkbox', checked: withDeleted, onchange }), 'Show deleted'),
  );
}

function entryRow(place: FolderPlace, entry: FolderEntry): Child {
  const { name, path, type, size, mtime, deleted, run, started } = entry;
  const isFolder = type === 'directory';
  const text = el('bdi', name);
  const opener = isFolder
    ? h('a', { href: linkToFolder({ ...place, run }, path) }, text)
    : h('button.link', { onclick: () => openVersions(place.job, run, path), title: 'Show its versions' }, text);
  const icon = svg(
    'svg.icon',
    { viewBox: '0 0 20 20', 'aria-hidden': 'true' },
    svg('path', { d: ICONS[isFolder ? 'directory' : 'file'] }),
  );
  const checkbox = h('input', { ...checkboxFor(place.job, { run, started, path }), 'aria-label': `Select ${name}` });
  return h(
    `li.entry${isFolder ? '.is-folder' : ''}${deleted ? '.is-deleted' : ''}`,
    { 'data-key': `${type} ${path}` },
    el('label.check', checkbox),
    icon,
    el('span.name', opener, deleted && el('span.badge.failed', `Deleted after ${when(started)}`)),
    el('span.quiet.size', type === 'file' ? formatSize(size ?? 0) : !isFolder && type),
    el('span.quiet.time', mtime && when(mtime)),
  );
}

/** The arrow keys go from row to row, and stay in their column. */
function onkeydown(event: Event): void {
  const target = event.target as HTMLElement;
  const column = target instanceof HTMLInputElement ? 'input:enabled' : '.name > :first-child';
  const cells = [...(event.currentTarget as HTMLElement).querySelectorAll<HTMLElement>(column)];
  const at = cells.indexOf(target);
  const moves: Record<string, number> = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: cells.length - 1 };
  const next = cells[moves[(event as KeyboardEvent).key] ?? -1];
  if (!next) return;
  event.preventDefault();
  next.focus();
}

function pager({ total, offset, entries }: FolderListing): Child {
  const turnButton = (label: string, sign: string, to: number): Child => {
    const onclick = (): void => {
      paging.offset = to;
      redraw();
      byId('folder').scrollIntoView({ block: 'nearest' });
    };
    return h('button.small', { 'aria-label': label, disabled: to === offset, onclick }, sign);
  };
  const lastPage = Math.floor((total - 1) / PAGE) * PAGE;
  const [first, last, all] = [offset + 1, offset + entries.length, total].map((count) => count.toLocaleString('en'));
  return el(
    'div.pager',
    turnButton('First page', '«', 0),
    turnButton('Previous page', '‹', Math.max(0, offset - PAGE)),
    h('span.quiet', { role: 'status' }, `${first}–${last} of ${all}`),
    turnButton('Next page', '›', Math.min(lastPage, offset + PAGE)),
    turnButton('Last page', '»', lastPage),
  );
}

function contents(place: FolderPlace, listing: FolderListing): Child {
  const { job, run, started, path } = place;
  const { total, entries, coverage } = listing;
  const whole = h('input', checkboxFor(job, { run, started, path: path || '/' }));
  const rows = entries.map((entry) => entryRow(place, entry));
  const nothing = paging.filter ? 'No name in this folder contains that.' : 'This folder was empty.';
  return [
    coverage !== null && coverage !== 'listed' && el('p.note', GAPS[coverage]),
    h(
      'div.whole',
      { 'data-key': 'whole' },
      el('label.check', whole, path === '' ? 'Everything in this run' : 'This whole folder'),
      total > PAGE ? pager(listing) : el('span.quiet', counted(total, 'item')),
    ),
    total > 0 ? h('ul.entries', { onkeydown }, rows) : el('p.quiet.empty', nothing),
  ];
}

/** The last that arrived. It stays up while another page of the same folder is fetched, so that nothing jumps. */
let shown: FolderListing | undefined;

export function folderView(place: FolderPlace): Child {
  const { run, path } = place;
  if (paging.path !== path) paging = { path, filter: '', offset: 0 };
  if (shown && shown.run !== run) paging.offset = 0;
  const query = queryOf({ ...paging, limit: PAGE, deleted: String(withDeleted) });
  const answer = remote<FolderListing>('folder', { path: `/runs/${run}/files${query}` });
  if (!answer.isLoading) shown = answer.value;
  const value = shown?.run === run && shown.path === path ? shown : undefined;
  const trailSoFar = (shown?.trail ?? []).filter((step) => path.startsWith(`${step}/`));
  return h(
    'div.folder',
    { id: 'folder', tabindex: -1, 'aria-busy': String(answer.isLoading) },
    breadcrumbs(place, value?.trail ?? (path === '' ? [] : [...trailSoFar, path])),
    tools(),
    whenAnswered({ ...answer, value }, 'Opening…', (listing) => contents(place, listing)),
  );
}
