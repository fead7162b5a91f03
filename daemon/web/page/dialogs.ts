// The page has one dialog. While it is open, it is drawn again along with the page.
import { toast } from './client.js';
import { byId, type Child, el, h, redraw, render } from './dom.js';
import { sentence } from './words.js';

export interface Sheet {
  title: string;
  body: Child;
  buttons: Child;
  /** Makes it a form, which Enter submits. */
  onsubmit?: (event: Event) => void;
}

const dialog = byId<HTMLDialogElement>('dialog');
let buildSheet: (() => Sheet) | undefined;
let sheetsOpened = 0;

function draw(): void {
  if (!buildSheet) return;
  const { title, body, buttons, onsubmit } = buildSheet();
  const contents = [h('h2', { id: 'dialog-title' }, title), el('div.stack', body), el('div.buttons', buttons)];
  // The key keeps what was typed into one sheet out of the next.
  render(dialog, h(onsubmit ? 'form.sheet' : 'div.sheet', { onsubmit, 'data-key': sheetsOpened }, contents));
}

export function openDialog(build: () => Sheet): void {
  buildSheet = build;
  sheetsOpened++;
  draw();
  if (!dialog.open) dialog.showModal();
  dialog.querySelector<HTMLElement>('[autofocus]')?.focus({ preventScroll: true });
  dialog.scrollTop = 0;
}

export const closeDialog = (): void => dialog.close();

/** Returns a test of whether the sheet that is open now is still open. */
export function watchSheet(): () => boolean {
  const own = sheetsOpened;
  return () => dialog.open && own === sheetsOpened;
}

export const closeButton = (label: string): HTMLElement =>
  h('button', { type: 'button', onclick: closeDialog, autofocus: true, 'data-key': 'close' }, label);

export interface Question {
  title: string;
  detail: string;
  yes: string;
  tone: 'danger' | 'primary';
}

export function confirmThen({ title, detail, yes, tone }: Question, action: () => unknown): void {
  const onclick = (): void => {
    closeDialog();
    action();
  };
  openDialog(() => ({
    title,
    body: el('p', detail),
    buttons: [closeButton('Go back'), h(`button.${tone}`, { onclick }, yes)],
  }));
}

export interface Form extends Question {
  fields: () => Child;
  /** Whether what has been typed allows it to be sent. */
  isReady?: (values: Record<string, string>) => boolean;
  /** Its failure is shown in the form, which stays open. */
  send: (values: Record<string, string>) => Promise<void>;
  /** What follows, whether it was sent or not. By default the dialog closes. */
  after?: () => void;
}

export function textField(label: string, name: string, attributes: Record<string, string | number | boolean>): Child {
  const plain = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' };
  return el(
    'label.field',
    el('span', label),
    h('input', { name, required: true, ...plain, ...attributes, oninput: redraw }),
  );
}

function typedValues(): Record<string, string> {
  const form = dialog.querySelector('form');
  return form ? (Object.fromEntries(new FormData(form)) as Record<string, string>) : {};
}

export function openForm({ title, detail, yes, tone, fields, isReady, send, after = closeDialog }: Form): void {
  let isSending = false;
  let failure = '';
  const submit = async (): Promise<void> => {
    const isStillOpen = watchSheet();
    isSending = true;
    failure = '';
    redraw();
    await send(typedValues()).catch(({ message }: Error) => (failure = sentence(message)));
    isSending = false;
    if (failure && !isStillOpen()) toast(failure);
    if (!failure && isStillOpen()) after();
    redraw();
  };
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    if (!isSending) void submit();
  };
  openDialog(() => ({
    title,
    onsubmit,
    body: [el('p', detail), fields(), failure && h('p.cause', { role: 'alert', 'data-key': 'failure' }, failure)],
    buttons: [
      h('button', { type: 'button', onclick: after }, isSending ? 'Hide' : 'Go back'),
      h(`button.${tone}`, { disabled: isSending || isReady?.(typedValues()) === false }, isSending ? 'Working…' : yes),
    ],
  }));
}

dialog.onclick = ({ target }) => {
  // A click outside the sheet lands on the dialog itself.
  if (target === dialog || target instanceof HTMLAnchorElement) closeDialog();
};
document.addEventListener('redraw', () => {
  if (dialog.open) draw();
});
