// What a client may reach. Paths are judged after symlinks and `..` are resolved, and then opened in such a way
// that a link put in place meanwhile is not followed.
import { constants, readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { LINUX_OPERATIONS } from '../../device/mtio';
import { bufferOf, type ByteString } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { AT_FDCWD, close, O_PATH, openAt } from '../../posix/files';
import { systemError } from '../../posix/libc';
import { isWithin, joinPath, splitPath } from '../../base/paths';
import { EXPLAINED } from '../protocol';
import { ACCESS_MASK, Refusal } from './arguments';
import { OTHER_OPERATIONS } from './medium';
import { virtualFolder } from '../../base/device-spec';

export interface AccessRules {
  /** Devices, files, folders and `virtual:` folders. With none, everything is allowed. */
  allow: ByteString[];
  readOnly: boolean;
}

const { O_APPEND, O_CREAT, O_DIRECTORY, O_NOCTTY, O_NOFOLLOW, O_TRUNC } = constants;
const WRITING_FLAGS = ACCESS_MASK | O_CREAT | O_TRUNC | O_APPEND;
const UNRESOLVED = ['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP'];
/** A library's note of the loaded slot, which becomes part of a path. */
const DRIVE_STATE = '.drive';

const HARMLESS_OPERATIONS = [
  ...(['forward-files', 'back-files', 'forward-records', 'back-records', 'rewind', 'end-of-data'] as const),
  ...(['eject', 'load', 'lock', 'unlock', 'retension', 'nop', 'set-block-size'] as const),
]
  .map((operation) => LINUX_OPERATIONS[operation])
  .concat((['back-to-mark', 'forward-to-mark', 'seek', 'unload'] as const).map((name) => OTHER_OPERATIONS[name]));

/** Resolves as much of a path as exists. A `..` after something missing cannot be judged, and gives `undefined`. */
function resolved(path: ByteString): ByteString | undefined {
  // What does not resolve is judged by its folder, and then fails to open.
  const real = ignoring(UNRESOLVED, () => realpathSync.native(bufferOf(path || '.'), 'latin1'));
  if (real !== undefined) return real;
  const { parent, name } = splitPath(path);
  const folder = ['', '.', '..'].includes(name) ? undefined : resolved(parent);
  return folder && joinPath(folder, name);
}

const refusal = (reason: string): Refusal => new Refusal('EACCES', `${EXPLAINED}${reason}`);
const outside = (): Refusal => refusal("that path is not among reel-rmt's --allow paths. Use one that is, or add it.");

export class Access {
  constructor(private readonly rules: AccessRules) {}

  private get restricted(): boolean {
    return this.rules.allow.length > 0;
  }

  /** The allowed paths are resolved each time, since a device's links change when it is plugged in again. */
  private admit(path: ByteString, use: 'path' | 'library'): ByteString {
    if (path.includes('\0')) throw new Refusal('EINVAL', 'Invalid path');
    const real = resolved(path);
    const covers = (allowed: ByteString): boolean => {
      const library = virtualFolder(allowed);
      const isLibrary = library !== undefined;
      const root = resolved(library ?? allowed);
      return real !== undefined && root !== undefined && (!isLibrary || use === 'library') && isWithin(real, root);
    };
    if (this.restricted && !this.rules.allow.some(covers)) throw outside();
    if (real === undefined || path === '') throw systemError('ENOENT', 'open');
    return real;
  }

  private requireWritable(): void {
    if (this.rules.readOnly) throw refusal('reel-rmt runs with --read-only there. Write with a key that may.');
  }

  checkOperation(code: number): void {
    if (!HARMLESS_OPERATIONS.includes(code)) this.requireWritable();
  }

  checkFlags(flags: number): void {
    if (flags & WRITING_FLAGS) this.requireWritable();
  }

  open(path: ByteString, flags: number): number {
    const real = this.admit(path, 'path');
    // tar asks to create whatever it writes to, and a mistyped device would become a file that fills memory.
    if (isWithin(real, '/dev') && !isWithin(real, '/dev/shm')) flags &= ~O_CREAT;
    flags |= O_NOCTTY;
    if (!this.restricted) return openAt(AT_FDCWD, path, flags, 0o666);

    const { parent, name } = splitPath(real);
    if (name.startsWith(DRIVE_STATE) && flags & WRITING_FLAGS) throw outside();
    const folder = openAt(AT_FDCWD, parent || '/', O_PATH | O_DIRECTORY);
    try {
      if (readlinkSync(`/proc/self/fd/${folder}`, 'latin1') !== (parent || '/')) throw outside();
      return openAt(folder, name, flags | O_NOFOLLOW, 0o666);
    } finally {
      close(folder);
    }
  }

  changerDevice(path: ByteString): ByteString {
    return this.admit(path, 'path');
  }

  /** A library is made on first use, but only in a folder that exists, so that a mistyped path is noticed. */
  libraryFolder(path: ByteString): ByteString {
    const real = this.admit(path, 'library');
    const { parent } = splitPath(real);
    const mayBeNew = !this.rules.readOnly && parent !== '/dev' && real !== '/';
    const exists = statSync(bufferOf(real), { throwIfNoEntry: false }) !== undefined;
    if (!exists) statSync(bufferOf(mayBeNew ? parent : real));
    else if (this.restricted) this.checkLinks(real, 2);
    return real;
  }

  private checkLinks(folder: ByteString, depth: number): void {
    for (const entry of readdirSync(bufferOf(folder), { encoding: 'latin1', withFileTypes: true })) {
      const path = joinPath(folder, entry.name);
      const stats = entry.isSymbolicLink() ? statSync(bufferOf(path), { throwIfNoEntry: false }) : entry;
      if (!stats) throw outside();
      if (entry.isSymbolicLink()) this.admit(path, 'library');
      if (depth > 1 && stats.isDirectory() && /^\d+$/.test(entry.name)) this.checkLinks(path, depth - 1);
    }
  }
}
