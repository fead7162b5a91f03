// A running backup or copy holds a lock on a marker file. An unlocked marker proves that the run died here. A
// "running" run with no marker, or with a copy of one, comes from a copy of the state folder, and may well have
// finished on its tapes.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Catalog } from '../catalog/catalog';
import { bytesOf } from '../base/bytes';
import { syncPath } from '../base/durable-file';
import { ignoring, required } from '../base/errors';
import { AT_FDCWD } from '../posix/files';
import { statAt } from '../posix/stat';
import { identityOf } from '../snapshot/directory-state';
import { isLocked, type Lock, lockPath, takeLock } from '../volumes/tape/locks';

const markerPath = (catalog: Catalog, uuid: string): string => lockPath(catalog.stateDir, `run-${uuid}`);

/** A marker holds its own inode number and birth time, which a copy does not share. */
const contentFor = (path: string): string => identityOf(statAt(AT_FDCWD, bytesOf(path)));

function isOriginalMarker(path: string): boolean {
  const content = ignoring(['ENOENT'], () => readFileSync(path, 'utf8'));
  // Earlier releases left it empty.
  return content === '' || (content !== undefined && content === contentFor(path));
}

/** Call before the run enters the catalog. The marker stays if the catalog never learns how the run ended. */
export function markRunning(catalog: Catalog, uuid: string): Lock {
  const path = markerPath(catalog, uuid);
  const lock = takeLock(path);
  writeFileSync(path, contentFor(path), { flush: true });
  syncPath(dirname(path));
  return {
    release: () => {
      try {
        const isCopying = catalog.copies.beingWritten().some((copy) => copy.uuid === uuid);
        if (!isCopying && catalog.runs.byUuid(uuid)?.status !== 'running') rmSync(path, { force: true });
      } finally {
        lock?.release();
      }
    },
  };
}

function reapInterruptedCopies(catalog: Catalog): void {
  for (const copy of catalog.copies.beingWritten()) {
    const path = markerPath(catalog, required(copy.uuid, 'the uuid of a further copy'));
    if (isLocked(path)) continue;
    catalog.transaction(() => {
      // It may have ended since the list was made.
      if (catalog.copies.get(copy)?.state !== 'writing') return;
      catalog.copies.update(copy, { state: isOriginalMarker(path) ? 'failed' : 'unfinished' });
    });
    rmSync(path, { force: true });
  }
}

/** Marks as failed the runs and copies whose process is gone. */
export function reapInterruptedRuns(catalog: Catalog): void {
  reapInterruptedCopies(catalog);
  for (const { id, uuid } of catalog.runs.running()) {
    const path = markerPath(catalog, uuid);
    if (isLocked(path)) continue;
    const knownFailed = isOriginalMarker(path);
    const error = knownFailed
      ? 'it was interrupted, by a crash or a kill'
      : 'it was still running when this catalog was copied';
    catalog.runs.fail(id, { error, knownFailed });
    rmSync(path, { force: true });
  }
}
