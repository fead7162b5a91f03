// Small pieces that several tabs are built from.
import { type Child, el, h, redraw } from './dom.js';

export function section(title: string, content: Child, tools?: Child): Child {
  return h('section', { 'data-key': title, 'aria-label': title }, el('div.title', el('h2', title), tools), content);
}

/** Leaves out the facts that have no value. */
export function factList(facts: [string, Child][]): Child {
  const rows = facts.filter(([, value]) => value).map(([name, value]) => [el('dt', name), el('dd', value)]);
  return el('dl.facts', rows);
}

/** Lines of text in a box that scrolls. */
export function remarks(title: string, lines: string[]): Child {
  const items = lines.map((line) => el('li', line));
  return lines.length > 0 && [el('h3', title), h('ul.remarks', { tabindex: 0 }, items)];
}

export function chooser(
  label: string,
  options: [value: string, text: string][],
  chosen: string,
  choose: (value: string) => void,
): Child {
  const onchange = (event: Event): void => choose((event.target as HTMLSelectElement).value);
  const items = options.map(([value, text]) => h('option', { value, selected: value === chosen }, text));
  return el('label.field', el('span', label), h('select', { onchange, 'aria-label': label }, items));
}

const unfolded = new Set<string>();

/** The first of a long list, and a button for the rest. */
export function folded<Item>(key: string, items: Item[], most: number): { shown: Item[]; toggle: Child } {
  const isOpen = unfolded.has(key);
  const onclick = (): void => {
    if (isOpen) unfolded.delete(key);
    else unfolded.add(key);
    redraw();
  };
  const text = isOpen ? 'Show fewer' : `Show all ${items.length}`;
  return {
    shown: isOpen ? items : items.slice(0, most),
    toggle: items.length > most && h('button.link.more', { onclick, 'aria-expanded': String(isOpen) }, text),
  };
}
