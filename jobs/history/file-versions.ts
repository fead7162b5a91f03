import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import type { Run } from '../../catalog/runs';
import type { StoredFile } from '../../catalog/tree';
import { type Listed, listRun } from '../browse';
import { fileAt, historyOf, noSuchPath, treeAt } from './job-history';

export interface RunMark {
  run: number;
  started: string;
}

/** One state of a file, over the successive runs that had it. Scripts depend on these fields. */
export interface FileVersion extends Listed {
  first: RunMark;
  /** The run to restore it from. */
  last: RunMark;
  /** The next run, if that no longer had the file. */
  deletedBy: RunMark | null;
}

interface Stretch {
  state: string;
  first: Run;
  last: Run;
  deletedBy?: Run;
}

const markOf = ({ id, startedAt }: Run): RunMark => ({ run: id, started: new Date(startedAt).toISOString() });

/** A full backup stores an unchanged file again, which makes no new version. */
function stateOf({ type, size, mtime, mode, uid, gid, location }: StoredFile): string {
  return JSON.stringify([type, size, mtime, mode, uid, gid, location.sha256]);
}

/** Over all the runs of `run`'s job, newest first. */
export function fileVersions(catalog: Catalog, run: Run, path: ByteString): FileVersion[] {
  const stretches: Stretch[] = [];
  let current: Stretch | undefined;
  for (const each of historyOf(catalog, run)) {
    const file = fileAt(treeAt(catalog, each), path);
    if (!file) {
      if (current) current.deletedBy = each;
      current = undefined;
    } else if (current?.state === stateOf(file)) {
      current.last = each;
    } else {
      current = { state: stateOf(file), first: each, last: each };
      stretches.push(current);
    }
  }
  if (stretches.length === 0) throw noSuchPath(run, path);
  return stretches.toReversed().map(({ first, last, deletedBy }) => ({
    ...required(listRun(catalog, last, path, 'one-level')[0], 'a stored file'),
    first: markOf(first),
    last: markOf(last),
    deletedBy: deletedBy ? markOf(deletedBy) : null,
  }));
}
