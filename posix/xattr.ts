import type { ByteString } from '../base/bytes';
import { errnoNumber, ignoring } from '../base/errors';
import { AT_FDCWD } from './files';
import { bind, checked, firstPath, lastErrno, Scratch, secondPath, systemError } from './libc';
import type { NodeRef, Place } from './nodes';

export interface Xattr {
  readonly name: ByteString;
  readonly value: ByteString;
}

const flistxattr = bind('long flistxattr(int, uintptr_t, size_t)');
const llistxattr = bind('long llistxattr(uintptr_t, uintptr_t, size_t)');
const fgetxattr = bind('long fgetxattr(int, uintptr_t, uintptr_t, size_t)');
const lgetxattr = bind('long lgetxattr(uintptr_t, uintptr_t, uintptr_t, size_t)');
const fsetxattr = bind('int fsetxattr(int, uintptr_t, uintptr_t, size_t, int)');
const lsetxattr = bind('int lsetxattr(uintptr_t, uintptr_t, uintptr_t, size_t, int)');
const fremovexattr = bind('int fremovexattr(int, uintptr_t)');
const lremovexattr = bind('int lremovexattr(uintptr_t, uintptr_t)');

// The kernel's limit, for one value and for the list of names.
const XATTR_MAX = 65536;
const data = new Scratch(XATTR_MAX);
const ENODATA = errnoNumber('ENODATA');
const ENOTSUP = errnoNumber('ENOTSUP');

/** There is no getxattrat; /proc gives the same reach. */
function pathOf({ directory, name }: Place): number {
  return firstPath.string(directory === AT_FDCWD || name.startsWith('/') ? name : `/proc/self/fd/${directory}/${name}`);
}

function list(node: NodeRef, size: number): number {
  return typeof node === 'number' ? flistxattr(node, data.address, size) : llistxattr(pathOf(node), data.address, size);
}

function get(node: NodeRef, name: ByteString): ByteString {
  const key = secondPath.string(name);
  const length =
    typeof node === 'number'
      ? fgetxattr(node, key, data.address, XATTR_MAX)
      : lgetxattr(pathOf(node), key, data.address, XATTR_MAX);
  return data.bytes.toString('latin1', 0, checked(length, 'getxattr'));
}

/** Every attribute the caller may see; `undefined` when there is none. With `onError`, one that fails is left out. */
export function readXattrs(node: NodeRef, onError?: (error: unknown) => void): Xattr[] | undefined {
  // Asking for the size alone spares the kernel an allocation, and most files have no attributes.
  const size = list(node, 0);
  if (size === 0 || (size < 0 && lastErrno() === ENOTSUP)) return undefined;
  const length = checked(list(node, XATTR_MAX), 'listxattr');
  const names = data.bytes.toString('latin1', 0, length).split('\0');
  return names.slice(0, -1).flatMap((name) => {
    try {
      // It may have been removed since the list was made.
      const value = ignoring(['ENODATA'], () => get(node, name));
      return value === undefined ? [] : [{ name, value }];
    } catch (error) {
      if (!onError) throw error;
      onError(error);
      return [];
    }
  });
}

export function setXattr(node: NodeRef, { name, value }: Xattr): void {
  if (value.length > XATTR_MAX) throw systemError('E2BIG', 'setxattr');
  const key = secondPath.string(name);
  data.bytes.write(value, 'latin1');
  const result =
    typeof node === 'number'
      ? fsetxattr(node, key, data.address, value.length, 0)
      : lsetxattr(pathOf(node), key, data.address, value.length, 0);
  checked(result, 'setxattr');
}

/** Succeeds when the attribute was not there. */
export function removeXattr(node: NodeRef, name: ByteString): void {
  const key = secondPath.string(name);
  const result = typeof node === 'number' ? fremovexattr(node, key) : lremovexattr(pathOf(node), key);
  // This is the usual outcome, and an exception for it would cost more than the call.
  if (result < 0 && (lastErrno() === ENODATA || lastErrno() === ENOTSUP)) return;
  checked(result, 'removexattr');
}
