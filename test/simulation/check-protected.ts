// What no backup may touch: all that is on a WORM tape, and a tape that its host has seen condemned.
import assert from 'node:assert/strict';
import type { Host } from './host';
import type { FileOnTape, Library } from './library';

/** `before` is what the library held before the backup. Returns how many files it added to WORM tapes. */
export function checkProtected(library: Library, host: Host, before: Map<string, FileOnTape>): number {
  const changed = [...library.files.values()].filter((file) => before.get(file.path)?.signature !== file.signature);
  const removed = [...before.values()].filter(({ path }) => !library.files.has(path));
  const condemned = [...host.noticed].filter(({ kind }) => kind === 'condemned').map(({ cartridge }) => cartridge);
  for (const { path, slot } of [...changed, ...removed]) {
    const label = [...before.values()].find((file) => file.slot === slot && file.kind === 'label');
    assert.ok(!condemned.includes(label?.cartridge), `${host.name} wrote ${path}, on a condemned tape`);
    const was = before.get(path);
    const isKept = was === undefined || library.files.get(path)?.run === was.run || was.run === undefined;
    assert.ok(isKept || !library.isWorm(slot), `${host.name} overwrote ${path}, on a WORM tape`);
  }
  return changed.filter(({ slot }) => library.isWorm(slot)).length;
}
