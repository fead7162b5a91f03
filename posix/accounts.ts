// User and group names, through NSS so that LDAP and the like answer too.
import type { ByteString } from '../base/bytes';
import { readPointer, readUint32 } from './foreign';
import { bind, firstPath, PATH_MAX } from './libc';

type Lookup = (key: number) => bigint | null;
const strlen = bind<(text: bigint) => number>('size_t strlen(void *)');
const memcpy = bind<(to: Buffer, from: bigint, length: number) => void>('void memcpy(void *, void *, size_t)');

// struct passwd and struct group both begin: name, password, id.
const ID_OFFSET = 16;

function cached<K, V>(compute: (key: K) => V): (key: K) => V {
  const known = new Map<K, V>();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key) as V;
  };
}

function namesFrom(lookup: Lookup): (id: number) => ByteString {
  return cached((id) => {
    const entry = lookup(id);
    if (!entry) return '';
    const address = readPointer(entry);
    const name = Buffer.alloc(strlen(address));
    memcpy(name, address, name.length);
    return name.toString('latin1');
  });
}

function idsFrom(lookup: Lookup): (name: ByteString) => number | undefined {
  return cached((name) => {
    const entry = name === '' || name.length >= PATH_MAX ? null : lookup(firstPath.string(name));
    return entry ? readUint32(entry, ID_OFFSET) : undefined;
  });
}

/** '' for an id with no name. */
export const userName = namesFrom(bind<Lookup>('void *getpwuid(unsigned int)'));
export const groupName = namesFrom(bind<Lookup>('void *getgrgid(unsigned int)'));
export const userId = idsFrom(bind<Lookup>('void *getpwnam(uintptr_t)'));
export const groupId = idsFrom(bind<Lookup>('void *getgrnam(uintptr_t)'));

export const isRoot = (): boolean => process.geteuid?.() === 0;
