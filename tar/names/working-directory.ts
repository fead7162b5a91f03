import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes';
import { AT_FDCWD, O_PATH, openPath } from '../../posix/files';
import type { Reporter } from '../report/reporter';

/** Where -C has led. It is opened on first use, since an earlier member may yet create it. */
export class WorkingDirectory {
  private opened: number | undefined;

  constructor(
    private readonly reporter: Reporter,
    readonly parent?: WorkingDirectory,
    readonly name: ByteString = '.',
  ) {}

  enter(name: ByteString): WorkingDirectory {
    return new WorkingDirectory(this.reporter, this, name);
  }

  get fd(): number {
    if (!this.parent) return AT_FDCWD;
    if (this.opened !== undefined) return this.opened;
    const from = this.name.startsWith('/') ? AT_FDCWD : this.parent.fd;
    this.opened = this.reporter.orFatal(this.name, 'open', () =>
      openPath(from, this.name, O_PATH | constants.O_DIRECTORY),
    );
    return this.opened;
  }
}
