import { closeSync, fsyncSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** Flushes a file, or a directory's list of names, to the disk. */
export function syncPath(path: string): void {
  const fd = openSync(path, 'r');
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** After a crash the file holds its old content or its new one, never a mixture. */
export function replaceFile(path: string, content: string | Uint8Array, mode = 0o600): void {
  const draft = join(dirname(path), `.${basename(path)}.new`);
  writeFileSync(draft, content, { mode, flush: true });
  renameSync(draft, path);
  syncPath(dirname(path));
}
