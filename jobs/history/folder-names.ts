// The names of a folder's files, a stretch of the alphabet at a time. Each stretch takes at most a page from each layer,
// so memory stays flat, and a stretch that no later run changed is passed on without comparing any name.
import { type ByteString, compareBytes } from '../../base/bytes';
import { required } from '../../base/errors';
import type { Layer, Layers } from '../../catalog/layers';

/** A directory's layers at one run, newest first. */
type Stack = readonly Layer[];

// All the lists here are in the order of their bytes.
type Names = readonly ByteString[];

export interface NameStretch {
  present: Names;
  /** Those that only the earlier stacks have. */
  deleted: Names;
}

export function without(names: Names, unwanted: Names): Names {
  if (unwanted.length === 0) return names;
  let index = 0;
  return names.filter((name) => {
    // Most names are equal, which is much the quicker test.
    for (let other = unwanted[index]; other !== undefined; other = unwanted[index]) {
      if (other !== name && other > name) return true;
      index++;
      if (other === name) return false;
    }
    return true;
  });
}

/** The two have no name in common. The sort merges lists that are in order already in one pass. */
export function merged(a: Names, b: Names): Names {
  if (a.length === 0) return b;
  return b.length === 0 ? a : a.concat(b).sort(compareBytes);
}

/** Hands out a list that comes in pages, up to a given name each time. */
class NameQueue {
  private page: Names = [];

  constructor(private readonly pages: Iterator<Names, undefined>) {}

  /** The last name that can be taken without reading another page; `undefined` at the end. */
  reach(): ByteString | undefined {
    if (this.page.length === 0) this.page = this.pages.next().value ?? [];
    return this.page.at(-1);
  }

  takeUpTo(last: ByteString): Names {
    const { page } = this;
    let low = 0;
    let high = page.length;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (required(page[middle], 'a name') <= last) low = middle + 1;
      else high = middle;
    }
    if (low > 0) this.page = page.slice(low);
    return page.slice(0, low);
  }
}

/** If the rest of a stack is an earlier run's stack, its top layer alone has names that are new. */
function layersThatAddNames(stacks: readonly Stack[]): Stack[] {
  const tops = new Set(stacks.map(([top]) => top?.id));
  return stacks.map((stack) => (tops.has(stack[1]?.id) ? stack.slice(0, 1) : stack));
}

export function* fileNames(layers: Layers, present: Stack, earlier: readonly Stack[]): Generator<NameStretch> {
  const sources = layersThatAddNames(earlier);
  const distinct = new Map([present, ...sources].flat().map((layer) => [layer.id, layer]));
  const queues = [...distinct.values()].map((layer) => ({
    id: layer.id,
    stored: new NameQueue(layers.namePagesOf(layer)),
    removed: new NameQueue([layer.removed.toSorted(compareBytes)].values()),
  }));
  for (;;) {
    const reaches = queues.flatMap(({ stored, removed }) => [stored.reach() ?? [], removed.reach() ?? []].flat());
    const [last] = reaches.sort(compareBytes);
    if (last === undefined) return;
    const changes = new Map(
      queues.map(({ id, stored, removed }) => [id, { stored: stored.takeUpTo(last), removed: removed.takeUpTo(last) }]),
    );
    const namesIn = (stack: Stack): Names => {
      let names: Names = [];
      for (const { id } of stack.toReversed()) {
        const { stored, removed } = required(changes.get(id), "a layer's changes");
        names = merged(without(without(names, removed), stored), stored);
      }
      return names;
    };
    const names = namesIn(present);
    let deleted: Names = [];
    for (const source of sources) {
      const theirs = namesIn(source);
      if (theirs !== names) deleted = merged(deleted, without(without(theirs, names), deleted));
    }
    yield { present: names, deleted };
  }
}
