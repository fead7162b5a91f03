import type { ByteString } from '../../base/bytes';

/** Finds the entries for a path and for the directories above it, at a cost that does not grow with their number. */
export class PathMap<T> {
  private readonly entries = new Map<ByteString, T>();
  private longest = 0;

  get(path: ByteString): T | undefined {
    return this.entries.get(path);
  }

  set(path: ByteString, value: T): void {
    this.entries.set(path, value);
    this.longest = Math.max(this.longest, path.length);
  }

  /** Outermost first. */
  above(path: ByteString): T[] {
    const found: T[] = [];
    for (let end = 1; end <= Math.min(path.length, this.longest); end++) {
      const value = end === path.length || path[end] === '/' ? this.entries.get(path.slice(0, end)) : undefined;
      if (value !== undefined) found.push(value);
    }
    return found;
  }
}
