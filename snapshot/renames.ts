// Works out which directory renames stock tar can replay, by replaying them on a model of the tree that
// the earlier archives restore. A directory whose rename is not among them is stored in full.
import { required } from '../base/errors';
import type { Rename } from '../archive/create/incremental';
import type { ByteString } from '../base/bytes';
import { isWithin, joinPath, splitPath } from '../base/paths';

export interface KnownDirectory {
  readonly path: ByteString;
  /** Stays the same through a rename. */
  readonly identity: string;
}

interface Node {
  /** Absent for a directory that tar makes on the way to a rename's target. */
  readonly origin: KnownDirectory | undefined;
  parent: Node | undefined;
  /** For a root, its whole path. */
  name: ByteString;
  readonly children: Map<ByteString, Node>;
}

/** Whether the earlier directory at `path` held something called `name` that was not a directory. */
export type HeldFile = (path: ByteString, name: ByteString) => boolean;

/** Identities that occur twice, as on two file systems, identify nothing. */
function byUniqueIdentity<T>(items: Iterable<T>, identityOf: (item: T) => string): Map<string, T | undefined> {
  const unique = new Map<string, T | undefined>();
  for (const item of items) {
    const identity = identityOf(item);
    unique.set(identity, unique.has(identity) ? undefined : item);
  }
  return unique;
}

export class RenamePlan {
  private readonly planned: Rename[] = [];
  private readonly roots = new Map<ByteString, Node>();
  /** By their earlier paths. */
  private readonly nodes = new Map<ByteString, Node>();

  /**
   * Both lists have parents before their children. At `fixedPaths`, extraction may find something that is in neither
   * list, so no rename goes through them.
   */
  constructor(
    previous: readonly KnownDirectory[],
    current: readonly KnownDirectory[],
    private readonly heldFile: HeldFile,
    private readonly options: { movesRoots?: boolean; fixedPaths?: readonly ByteString[] } = {},
  ) {
    const { nodes } = this;
    for (const origin of previous) {
      const { parent: parentPath, name } = splitPath(origin.path);
      const parent = nodes.get(parentPath);
      const node = { origin, parent, name: parent ? name : origin.path, children: new Map<ByteString, Node>() };
      const siblings = parent?.children ?? this.roots;
      siblings.set(node.name, node);
      nodes.set(origin.path, node);
    }
    // The renames travel in the first directory's dumpdir, which tar reads only if that directory exists.
    if (!current[0] || !nodes.has(current[0].path)) return;
    const isInPlace = ({ path, identity }: KnownDirectory): boolean => nodes.get(path)?.origin?.identity === identity;
    if (current.every(isInPlace)) return;

    const was = byUniqueIdentity(nodes.values(), (node) => required(node.origin, "a directory's origin").identity);
    const now = byUniqueIdentity(current, ({ identity }) => identity);
    const wanted = current.flatMap(({ path, identity }) => {
      const node = now.get(identity) && was.get(identity);
      return node ? [{ node, path }] : [];
    });
    if (wanted.every(({ node, path }) => node.origin?.path === path)) return;
    // A directory that went along with its parent is moved by itself only if the parent cannot be.
    const targets = new Map(wanted.map(({ node, path }) => [node, path]));
    const leaders = wanted.filter(
      ({ node, path }) => !node.parent || joinPath(targets.get(node.parent) ?? '', node.name) !== path,
    );
    const moved = new Set<Node>();
    for (const moves of [leaders, wanted]) {
      // One move can clear the way for another, as when backups are rotated.
      let movedBefore: number;
      do {
        movedBefore = moved.size;
        for (const { node, path } of moves) {
          if (moved.has(node)) continue;
          if (this.tryMove(node, path)) moved.add(node);
        }
      } while (moved.size > movedBefore);
    }
  }

  get renames(): readonly Rename[] {
    return this.planned;
  }

  private pathOf(node: Node): ByteString {
    return node.parent ? joinPath(this.pathOf(node.parent), node.name) : node.name;
  }

  private nodeAt(path: ByteString): Node | undefined {
    const unmoved = this.planned.length === 0 ? this.nodes.get(path) : undefined;
    if (unmoved) return unmoved;
    const root = this.roots.get(path);
    const { parent, name } = splitPath(path);
    return root ?? (parent === '' ? undefined : this.nodeAt(parent)?.children.get(name));
  }

  private tryMove(node: Node, to: ByteString): boolean {
    const from = this.pathOf(node);
    if (isWithin(to, from) || this.nodeAt(to)) return false;
    const isInTheWay = (path: ByteString): boolean => isWithin(path, to) || isWithin(to, path) || isWithin(path, from);
    if (this.options.fixedPaths?.some(isInTheWay)) return false;
    if (!node.parent) return this.tryMoveRoot(node, to);
    if ([...this.roots.keys()].some((root) => isWithin(root, to) || isWithin(root, from))) return false;

    const missing: ByteString[] = [];
    let parent: Node | undefined;
    for (let path = to; !parent; parent = this.nodeAt(path)) {
      const split = splitPath(path);
      if (split.parent === '') return false;
      missing.unshift(split.name);
      path = split.parent;
    }
    const outermost = required(missing[0], "a rename's target");
    if (parent.origin && this.heldFile(parent.origin.path, outermost)) return false;

    node.parent.children.delete(node.name);
    node.name = required(missing.pop(), "a rename's target");
    for (const name of missing) {
      const made: Node = { origin: undefined, parent, name, children: new Map() };
      parent.children.set(name, made);
      parent = made;
    }
    node.parent = parent;
    parent.children.set(node.name, node);
    this.planned.push({ from, to });
    return true;
  }

  /** Only to another name in the same directory: of what lies around a root, the model knows nothing. */
  private tryMoveRoot(node: Node, to: ByteString): boolean {
    const from = node.name;
    if (!this.options.movesRoots || splitPath(from).parent !== splitPath(to).parent) return false;
    if ([from, to].some((path) => /(?:^|\/)\.\.(?:\/|$)|(?:^|\/)\.$/.test(path))) return false;
    const others = [...this.roots.keys()].filter((root) => root !== from);
    if (others.some((root) => isWithin(root, to) || isWithin(root, from))) return false;
    this.roots.delete(from);
    this.roots.set(to, node);
    node.name = to;
    this.planned.push({ from, to });
    return true;
  }

  /** The earlier directory whose contents extraction will find at `path`, once the renames are done. */
  previousAt(path: ByteString): KnownDirectory | undefined {
    return this.nodeAt(path)?.origin;
  }

  /** The names of the earlier directories that will be found in `path`. */
  previousChildrenAt(path: ByteString): ByteString[] {
    const node = this.nodeAt(path);
    if (!node) return [];
    const earlier = [...node.children].filter(([, child]) => child.origin);
    return earlier.map(([name]) => name).sort();
  }
}
