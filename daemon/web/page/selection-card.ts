// What is picked, which tapes that takes, and the button that starts the restore.
import { counted, formatSize } from '../../../base/units.js';
import type { PreviewAnswer, RestoreList } from '../restore-routes.js';
import type { Whereabouts } from '../whereabouts.js';
import { post } from './client.js';
import { type Child, el, h, redraw } from './dom.js';
import { folded } from './parts.js';
import { remote, whenAnswered } from './remote.js';
import { deselect, type Picked, selectionIn } from './selection.js';
import { tapeLink } from './tape-dialog.js';
import { describeWhereabouts } from './tape-words.js';
import { sentence, when } from './words.js';

const SHOWN = 6;

let isStarting = false;
let failure = '';

const requestFor = (picked: Picked[]): object => ({ items: picked.map(({ run, path }) => ({ run, path })) });

async function start(picked: Picked[]): Promise<void> {
  isStarting = true;
  failure = '';
  redraw();
  try {
    await post('/restores', requestFor(picked));
    deselect(picked);
    // Its progress and its tape requests appear at the top.
    scrollTo({ top: 0 });
  } catch (error) {
    failure = sentence((error as Error).message);
  }
  isStarting = false;
  redraw();
}

function pickedRow(item: Picked): Child {
  const { run, started, path } = item;
  const name = path === '/' ? 'Everything' : path.slice(path.lastIndexOf('/') + 1);
  const remove = h('button.small', { onclick: () => deselect([item]), 'aria-label': `Remove ${name}` }, '✕');
  const text = h('div', { title: path }, el('p', el('bdi', name)), el('p.quiet', `As of ${when(started)}, run ${run}`));
  return h('li.heading', { 'data-key': `${run} ${path}` }, text, remove);
}

function tapeRow(tape: Whereabouts): Child {
  const where = sentence(describeWhereabouts(tape));
  const note = tape.place === null ? el('span.quiet', where) : el('span.badge.warnings', where);
  return el('li.needed', el('strong', tapeLink(tape.label)), note);
}

function previewView({ files, bytes, tapes, problems, room, inSubfolders }: PreviewAnswer): Child {
  return [
    h('p', { role: 'status' }, el('strong', `${counted(files, 'file')}, ${formatSize(bytes)}`)),
    el('h3.eyebrow', tapes.length > 0 ? 'Tapes needed, in order' : 'No tape is needed'),
    tapes.length > 0 && el('ol.lines', tapes.map(tapeRow)),
    problems.map((problem) => el('p.cause', sentence(problem))),
    room !== null && room < bytes && el('p.cause', `The disk that it goes to has only ${formatSize(room)} free.`),
    inSubfolders && el('p.note', 'Some of this is picked from several runs, so each run gets a subfolder.'),
  ];
}

function destination(folder: string | null): Child {
  if (folder !== null)
    return el('p.quiet', 'It goes into a new folder in ', el('code', folder), '. Nothing is overwritten.');
  const setting = ['set ', el('code', 'restore_to'), ' under ', el('code', '[web]')];
  return el('p.note', 'Restoring from the console is off. To turn it on, ', setting, ', and reload the daemon.');
}

export function selectionCard(job: string, list: RestoreList | undefined, revision: string): Child {
  const picked = selectionIn(job);
  const card = (...contents: Child[]): Child => h('div.card.selection', { id: 'selection', tabindex: -1 }, contents);
  if (picked.length === 0) {
    failure = '';
    const hint = el('p', 'Tick the files and folders that you want back. A file’s name opens its versions.');
    return card(hint, list && destination(list.folder));
  }
  const preview = remote<PreviewAnswer>('preview', { path: '/restores/preview', body: requestFor(picked), revision });
  const { shown, toggle } = folded('selection', picked, SHOWN);
  const disabled = isStarting || !list?.folder;
  return card(
    el('ul.lines', shown.map(pickedRow)),
    toggle,
    h('div.stack.preview', { 'data-key': 'preview' }, whenAnswered(preview, 'Working out the tapes…', previewView)),
    list && destination(list.folder),
    failure && h('p.cause', { role: 'alert', 'data-key': 'failure' }, failure),
    h(
      'div.buttons',
      { 'data-key': 'buttons' },
      h('button.primary', { disabled, onclick: () => void start(picked) }, isStarting ? 'Starting…' : 'Restore'),
      h('button', { onclick: () => deselect(picked) }, 'Clear'),
    ),
  );
}
