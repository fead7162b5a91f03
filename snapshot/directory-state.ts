// How a directory is kept in a snapshot. Restore takes directories from here, without reading their members.
import type { Attributes } from '../archive/format/member';
import type { Stat } from '../posix/stat';

/** The birth time tells a renamed directory from a new one that was given a used inode number. */
export function identityOf({ inode, birth }: Stat): string {
  return birth ? `${inode}@${birth.sec}.${birth.nsec}` : `${inode}`;
}

export function encodeAttributes(attributes: Attributes | undefined): string {
  if (!attributes) return 'null';
  const { mode, uid, gid, uname, gname, mtime, xattrs, accessAcl, defaultAcl } = attributes;
  return JSON.stringify({ mode, uid, gid, uname, gname, mtime, xattrs, accessAcl, defaultAcl });
}

/** `undefined` for the top of a tree. */
export function decodeAttributes(text: string): Attributes | undefined {
  return (JSON.parse(text) as Attributes | null) ?? undefined;
}
