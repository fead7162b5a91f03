// Building and updating the page. Strings only ever become text nodes, so a file's name is never markup.
export type Child = Node | string | false | null | undefined | Child[];

type Handler = (event: Event) => void;
type Attributes = Record<string, string | number | boolean | undefined | Handler>;

const EVENTS = [
  'onclick',
  'onkeydown',
  'onsubmit',
  'oninput',
  'onchange',
  'onpointermove',
  'onpointerleave',
  'onblur',
] as const;
const SVG = 'http://www.w3.org/2000/svg';

function nodesOf(child: Child): (Node | string)[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child ? [child] : [];
}

function build<Made extends Element>(
  create: (tag: string) => Made,
  selector: string,
  attributes: Attributes,
  children: Child[],
): Made {
  const [tag = 'div', ...classes] = selector.split('.');
  const element = create(tag);
  if (classes.length > 0) element.setAttribute('class', classes.join(' '));
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') Object.assign(element, { [name]: value });
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

/** `selector` is a tag, with any classes after dots. */
export function h(selector: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return build((tag) => document.createElement(tag), selector, attributes, children);
}

export function svg(selector: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return build((tag) => document.createElementNS(SVG, tag), selector, attributes, children);
}

/** An element with no attributes. */
export const el = (selector: string, ...children: Child[]): HTMLElement => h(selector, {}, ...children);

const isElement = (node: Node): node is HTMLElement | SVGElement => node instanceof Element;

const keyOf = (node: Node): string => `${node.nodeName} ${isElement(node) ? node.dataset.key : ''}`;

function patch(old: Node, next: Node): void {
  if (isElement(old) && isElement(next)) {
    // Once a person has used a control, it no longer follows its attributes.
    if (old instanceof HTMLInputElement) old.checked = next.hasAttribute('checked');
    const chosen = next.querySelector<HTMLOptionElement>(':scope > [selected]')?.value;
    for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    for (const event of EVENTS) Object.assign(old, { [event]: next[event] });
    render(old, [...next.childNodes]);
    if (old instanceof HTMLSelectElement && chosen !== undefined && old.value !== chosen) old.value = chosen;
  } else if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
}

/** Changes only what differs, so that focus, typing and a click in progress survive. `data-key` tells siblings apart. */
export function render(parent: Element, content: Child): void {
  const wanted = nodesOf(content).map((node) => (typeof node === 'string' ? new Text(node) : node));
  const spare = [...parent.childNodes];
  const placed = wanted.map((next) => {
    const index = spare.findIndex((old) => keyOf(old) === keyOf(next));
    const old = spare[index];
    if (!old) return next;
    spare.splice(index, 1);
    patch(old, next);
    return old;
  });
  for (const old of spare) old.remove();
  placed.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

/** If the focused element goes, the focus moves to the group that it was in, and not back to the top of the page. */
export function renderKeepingFocus(parent: HTMLElement, content: Child): void {
  const focused = document.activeElement;
  const group = focused?.parentElement?.closest<HTMLElement>('[tabindex="-1"]');
  render(parent, content);
  if (focused && !focused.isConnected) group?.focus({ preventScroll: true });
}

export function byId<Found extends HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

/** Called by whatever changes what the page should show. */
export function redraw(): void {
  document.dispatchEvent(new Event('redraw'));
}
