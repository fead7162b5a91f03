// User and group names, through NSS so that LDAP and the like answer too.
import koffi from 'koffi';
import type { ByteString } from '../base/bytes';
import { bind, firstPath, PATH_MAX } from './libc';

type Lookup = (key: number) => bigint | null;
const strlen = bind<(text: bigint) => number>('size_t strlen(void *)');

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
    const name = koffi.decode(entry, 'void *') as bigint;
    return Buffer.from(koffi.decode(name, 'uint8_t', strlen(name)) as Uint8Array).toString('latin1');
  });
}

function idsFrom(lookup: Lookup): (name: ByteString) => number | undefined {
  return cached((name) => {
    const entry = name === '' || name.length >= PATH_MAX ? null : lookup(firstPath.string(name));
    return entry ? (koffi.decode(entry, ID_OFFSET, 'uint32_t') as number) : undefined;
  });
}

/** '' for an id with no name. */
export const userName = namesFrom(bind<Lookup>('void *getpwuid(unsigned int)'));
export const groupName = namesFrom(bind<Lookup>('void *getgrgid(unsigned int)'));
export const userId = idsFrom(bind<Lookup>('void *getpwnam(uintptr_t)'));
export const groupId = idsFrom(bind<Lookup>('void *getgrnam(uintptr_t)'));

export const isRoot = (): boolean => process.geteuid?.() === 0;
