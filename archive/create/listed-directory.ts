import type { ByteString } from '../../base/bytes';
import type { DirectoryEntry } from '../../posix/directory';
import { close, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../posix/files';
import type { Stat } from '../../posix/stat';
import type { OpenDirectory } from './selection';

/** A directory that a helper has listed. On slow storage even opening it takes time, so that waits for a need. */
export class ListedDirectory implements OpenDirectory {
  /** Why it could not be opened after all. */
  failure: unknown;
  private opened: number | undefined;

  constructor(
    private readonly parent: OpenDirectory,
    private readonly name: ByteString,
    readonly path: ByteString,
    readonly stat: Stat,
    readonly entries: DirectoryEntry[],
  ) {}

  /** -1 if it has gone since it was listed, so that every look into it fails. */
  get fd(): number {
    this.opened ??= this.open();
    return this.opened;
  }

  close(): void {
    if (this.opened !== undefined && this.opened >= 0) close(this.opened);
  }

  private open(): number {
    const { parent } = this;
    try {
      return openAt(parent.fd, this.name, OPEN_DIRECTORY_NOFOLLOW);
    } catch (error) {
      this.failure = (parent instanceof ListedDirectory ? parent.failure : undefined) ?? error;
      return -1;
    }
  }
}
