// Building and updating the page. Strings only ever become text nodes, so a file's name is never markup.
export type Child = Node | string | false | null | undefined | Child[];

type Handler = (event: Event) => void;
type Attributes = Record<string, string | number | boolean | undefined | Handler>;

const EVENTS = ['onclick', 'onkeydown', 'onsubmit'] as const;

function nodesOf(child: Child): (Node | string)[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child ? [child] : [];
}

/** `selector` is a tag, with any classes after dots. */
export function h(selector: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  const [tag = 'div', ...classes] = selector.split('.');
  const element = document.createElement(tag);
  if (classes.length > 0) element.className = classes.join(' ');
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') Object.assign(element, { [name]: value });
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(children));
  return element;
}

/** An element with no attributes. */
export const el = (selector: string, ...children: Child[]): HTMLElement => h(selector, {}, ...children);

const keyOf = (node: Node): string => `${node.nodeName} ${node instanceof HTMLElement ? node.dataset.key : ''}`;

function patch(old: Node, next: Node): void {
  if (old instanceof HTMLElement && next instanceof HTMLElement) {
    for (const name of old.getAttributeNames()) if (!next.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    for (const event of EVENTS) Object.assign(old, { [event]: next[event] });
    render(old, [...next.childNodes]);
  } else if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
}

/** Changes only what differs, so that focus, typing and a click in progress survive. `data-key` tells siblings apart. */
export function render(parent: HTMLElement, content: Child): void {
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

export function byId<Element extends HTMLElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

/** Called by whatever changes what the page should show. */
export function redraw(): void {
  document.dispatchEvent(new Event('redraw'));
}
