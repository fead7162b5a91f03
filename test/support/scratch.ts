import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const folders: string[] = [];

// rm copes with paths beyond PATH_MAX; Node does not.
afterAll(() => {
  if (folders.length > 0) execFileSync('sh', ['-c', 'chmod -R u+rwX "$@"; rm -rf "$@"', 'sh', ...folders.splice(0)]);
});

/** An empty folder, removed after the test file. */
export function scratch(parent = tmpdir()): string {
  const folder = mkdtempSync(join(parent, 'reel-test-'));
  folders.push(folder);
  return folder;
}

/** For tests that repeat so often that flushing to disk would be most of their time. */
export const scratchInMemory = () => scratch('/dev/shm');

export function writeFiles(root: string, files: Record<string, string | Buffer>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
}
