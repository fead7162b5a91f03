import { aclFromText } from '../format/acl-text';
import { groupId, userId } from '../../posix/accounts';
import { ACCESS_ACL, DEFAULT_ACL } from '../../posix/acl';
import type { ByteString } from '../../base/bytes';
import { type NodeRef, setMode, setOwner, setTimes } from '../../posix/nodes';
import { removeXattr, setXattr } from '../../posix/xattr';
import type { Attributes, MemberType } from '../format/member';

export type AttributeKind = 'owner' | 'xattr' | 'mode' | 'acl' | 'times';

export interface AttributePolicy {
  /** `names` prefers the member's user and group names to its numbers, where they exist here. */
  owner: 'names' | 'numbers' | 'skip';
  /** Permission bits to withhold. */
  umask: number;
  /** For a node that was made with the mode it should have. */
  mode?: 'skip';
  times: 'both' | 'mtime' | 'skip';
  acls: boolean;
  xattrs?: (name: ByteString) => boolean;
}

export interface AttributeFailure {
  kind: AttributeKind;
  error: unknown;
  /** The attribute's name, for `xattr` and `acl`. */
  name?: ByteString;
}

const SET_ID_BITS = 0o6000;

export function ownerOf(attributes: Attributes, owner: AttributePolicy['owner']): { uid: number; gid: number } {
  if (owner !== 'names') return attributes;
  return { uid: userId(attributes.uname) ?? attributes.uid, gid: groupId(attributes.gname) ?? attributes.gid };
}

/**
 * Applies what it can and returns what failed. The order matters: changing the owner clears capabilities
 * and set-id bits, and a mode without write permission would block user attributes.
 */
export function applyAttributes(
  node: NodeRef,
  type: MemberType,
  attributes: Attributes,
  policy: AttributePolicy,
): AttributeFailure[] {
  const failures: AttributeFailure[] = [];
  const attempt = (kind: AttributeKind, action: () => void, name?: ByteString): void => {
    try {
      action();
    } catch (error) {
      failures.push({ kind, error, name });
    }
  };
  const setAcl = (name: ByteString, text: ByteString | undefined): void => {
    // Without an ACL of its own, the file must not keep one inherited from the directory it was made in.
    if (text) attempt('acl', () => setXattr(node, { name, value: aclFromText(text) }), name);
    else attempt('acl', () => removeXattr(node, name), name);
  };

  const { uid, gid } = ownerOf(attributes, policy.owner);
  if (policy.owner !== 'skip') attempt('owner', () => setOwner(node, uid, gid));
  // Set-id bits on a file that belongs to someone else than it should would grant the wrong rights.
  const withheld = policy.umask | (failures.length > 0 ? SET_ID_BITS : 0);
  for (const xattr of attributes.xattrs ?? []) {
    if (policy.xattrs?.(xattr.name)) attempt('xattr', () => setXattr(node, xattr), xattr.name);
  }
  if (type !== 'symlink') {
    if (policy.mode !== 'skip') attempt('mode', () => setMode(node, attributes.mode & ~withheld));
    if (policy.acls) setAcl(ACCESS_ACL, attributes.accessAcl);
    if (policy.acls && type === 'directory') setAcl(DEFAULT_ACL, attributes.defaultAcl);
  }
  const atime = policy.times === 'both' ? attributes.atime : undefined;
  if (policy.times !== 'skip') attempt('times', () => setTimes(node, { atime, mtime: attributes.mtime }));
  return failures;
}
