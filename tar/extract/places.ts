import { TargetTree, type TreeOptions } from '../../archive/extract/target-tree';
import type { ByteString } from '../../base/bytes';
import type { Place } from '../../posix/nodes';
import type { WorkingDirectory } from '../names/working-directory';

/** A name on disk, and the directory (from -C) that it is relative to. */
export interface TargetPath {
  readonly directory: WorkingDirectory;
  readonly path: ByteString;
}

/** A target tree that moves with -C. A place is valid until the next call. */
export class Places {
  private tree: TargetTree | undefined;
  private directory: WorkingDirectory | undefined;

  constructor(private readonly options: TreeOptions) {}

  of({ directory, path }: TargetPath, parents: 'create' | 'existing' = 'existing'): Place {
    if (!this.tree || directory !== this.directory) {
      this.release();
      this.tree = new TargetTree(directory.fd, this.options);
      this.directory = directory;
    }
    return this.tree.placeOf(path, parents);
  }

  release(): void {
    this.tree?.release();
  }
}
