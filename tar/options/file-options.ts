// Options about files on disk: their attributes, and what becomes of those in the way.
import { fatalError, usageError } from '../errors';
import { parseModeChange } from '../text/mode';
import { type Effect, option, type OptionGroup, set, take } from './option';
import type { OldFilePolicy } from './settings';
import { account, backupMethod, dateArgument, keyword } from './values';

const treatOldFiles = (policy: OldFilePolicy): Effect =>
  take((_, { oldFiles = policy }) => {
    if (oldFiles !== policy) throw usageError(`'--${policy}' cannot be used with '--${oldFiles}'`);
    return { oldFiles };
  });

export const STORED_ATTRIBUTES: OptionGroup = {
  title: 'Attributes to store',
  options: [
    option(
      '--owner=NAME',
      'record this owner: a name, a number, or NAME:NUMBER',
      take((value) => ({ owner: account(value) })),
    ),
    option(
      '--group=NAME',
      'record this group, likewise',
      take((value) => ({ group: account(value) })),
    ),
    option(
      '--owner-map=FILE',
      'translate owners by the lines "OLD NEW" of FILE',
      take((ownerMap) => ({ ownerMap })),
    ),
    option(
      '--group-map=FILE',
      'translate groups, likewise',
      take((groupMap) => ({ groupMap })),
    ),
    option('--numeric-owner', 'use only the numbers of owners and groups', set({ numericOwner: true })),
    option(
      '--mode=CHANGES',
      'record permissions as chmod would change them',
      take((mode) => {
        if (!parseModeChange(mode, 0)) throw fatalError('Invalid mode given on option');
        return { mode };
      }),
    ),
    option(
      '--mtime=DATE',
      'record this modification time, or that of the file ./DATE',
      take((value, settings) => ({ mtime: dateArgument(value, '--mtime', settings) })),
    ),
    option('--clamp-mtime', 'apply --mtime only to files that are newer', set({ clampMtime: true })),
    option(
      '--atime-preserve[=METHOD]',
      'keep access times: put them back (replace), or read without changing them (system)',
      take((value) => ({ preserveAtime: keyword(value || 'replace', '--atime-preserve', ['replace', 'system']) })),
    ),
    option(
      '--xattrs',
      'store and restore extended attributes; implies posix format',
      set({ xattrs: true, format: 'posix' }),
    ),
    option('--no-xattrs', 'cancel --xattrs', set({ xattrs: false })),
    option(
      '--xattrs-include=PATTERN',
      'only attributes that match; without it, only user.* is restored',
      take((mask, { xattrIncludes }) => ({ xattrs: true, format: 'posix', xattrIncludes: [...xattrIncludes, mask] })),
    ),
    option(
      '--xattrs-exclude=PATTERN',
      'no attributes that match',
      take((mask, { xattrExcludes }) => ({ xattrs: true, format: 'posix', xattrExcludes: [...xattrExcludes, mask] })),
    ),
    option(
      '--acls',
      'store and restore access control lists; implies posix format',
      set({ acls: true, format: 'posix' }),
    ),
    option('--no-acls', 'cancel --acls', set({ acls: false })),
    option(
      '--selinux',
      'store and restore SELinux contexts; implies posix format',
      set({ selinux: true, format: 'posix' }),
    ),
    option('--no-selinux', 'cancel --selinux', set({ selinux: false })),
  ],
};

export const RESTORED_ATTRIBUTES: OptionGroup = {
  title: 'Attributes to restore',
  options: [
    option(
      '-p, --preserve-permissions, --same-permissions',
      'restore permissions exactly (default for root)',
      set({ samePermissions: true }),
    ),
    option('--no-same-permissions', 'apply the umask (default for others)', set({ samePermissions: false })),
    option('--preserve', 'both -p and -s', set({ samePermissions: true, sameOrder: true })),
    option('--same-owner', 'restore owners and groups (default for root)', set({ sameOwner: true })),
    option('--no-same-owner', 'files belong to whoever extracts them (default for others)', set({ sameOwner: false })),
    option('-m, --touch', 'do not restore modification times', set({ touch: true })),
    option(
      '--delay-directory-restore',
      "set directories' attributes at the very end",
      set({ delayDirectoryRestore: true }),
    ),
    option(
      '--no-delay-directory-restore',
      'set them on leaving each directory (default)',
      set({ delayDirectoryRestore: false }),
    ),
  ],
};

export const OLD_FILES: OptionGroup = {
  title: 'Files in the way (by default they are replaced)',
  options: [
    option('-k, --keep-old-files', 'keep them, and report an error', treatOldFiles('keep-old-files')),
    option('--skip-old-files', 'keep them quietly', treatOldFiles('skip-old-files')),
    option('--keep-newer-files', 'keep those that are no older than the member', treatOldFiles('keep-newer-files')),
    option('--overwrite', 'write into them, so that their other links see the change', treatOldFiles('overwrite')),
    option(
      '--overwrite-dir',
      "give existing directories the member's attributes (default)",
      treatOldFiles('overwrite-dir'),
    ),
    option(
      '--no-overwrite-dir',
      "leave existing directories' owners and permissions alone",
      treatOldFiles('no-overwrite-dir'),
    ),
    option('-U, --unlink-first', 'remove them before extracting, empty directories too', treatOldFiles('unlink-first')),
    option('--recursive-unlink', 'like -U, with all that a directory holds', set({ recursiveUnlink: true })),
    option(
      '--keep-directory-symlink',
      'let a symbolic link to a directory stand for that directory',
      set({ keepDirectorySymlink: true }),
    ),
    option(
      '--backup[=METHOD]',
      'rename them first: simple, numbered, existing or none',
      take((value) => ({ backup: backupMethod(value) })),
    ),
    option(
      '--suffix=TEXT',
      'end simple backups with TEXT, not ~; implies --backup',
      take((backupSuffix, { backup }) => ({ backupSuffix, backup: backup ?? backupMethod(undefined) })),
    ),
  ],
};

export const PIPING: OptionGroup = {
  title: 'Extracting elsewhere than to disk',
  options: [
    option('-O, --to-stdout', "write files' contents to standard output", set({ toStdout: true })),
    option(
      '--to-command=COMMAND',
      'pipe each file to COMMAND, described in TAR_* variables',
      take((toCommand, settings) => {
        if (settings.toCommand !== undefined) throw usageError('Only one --to-command option allowed');
        return { toCommand };
      }),
    ),
    option('--ignore-command-error', "disregard COMMAND's exit status", set({ ignoreCommandError: true })),
    option('--no-ignore-command-error', 'a failing COMMAND is an error (default)', set({ ignoreCommandError: false })),
  ],
};
