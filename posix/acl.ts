// The extended attributes in which the kernel keeps a file's ACLs.
export const ACCESS_ACL = 'system.posix_acl_access';
export const DEFAULT_ACL = 'system.posix_acl_default';
