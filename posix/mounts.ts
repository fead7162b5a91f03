import { readFileSync } from 'node:fs';
import { readDirectory } from './directory';
import { ignoring } from '../base/errors';
import { close, OPEN_DIRECTORY, openAt } from './files';
import { deviceNumber, fileKey, fstat, lstatAt, probeAt, type Stat } from './stat';

/** systemd's sandbox does this to folders such as /home, for a service alone. It puts nothing else in their place. */
function isBoundOntoItself(fd: number, stat: Stat): boolean {
  // If the parent cannot be read, the directory counts as a real mount.
  const parent = ignoring(['EACCES'], () => openAt(fd, '..', OPEN_DIRECTORY));
  if (parent === undefined) return false;
  try {
    if (fstat(parent).device !== stat.device) return false;
    // A listing gives the inode of the directory that lies under a mount.
    const covered = readDirectory(parent).find(({ inode }) => inode === stat.inode);
    return covered !== undefined && probeAt(parent, covered.name)?.isMountRoot === true;
  } finally {
    close(parent);
  }
}

/** `stat` describes the open directory `fd`. Before Linux 5.8, a bind mount within one file system goes unseen. */
export function isMountPoint(fd: number, stat: Stat): boolean {
  if (stat.isMountRoot !== undefined) return stat.isMountRoot && !isBoundOntoItself(fd, stat);
  // A directory that cannot be searched is reported as unreadable by whoever enters it.
  const parent = ignoring(['EACCES'], () => lstatAt(fd, '..'));
  return parent !== undefined && (parent.device !== stat.device || fileKey(parent) === fileKey(stat));
}

function readMountTypes(): Map<number, string> {
  // Without /proc no type is known, and every file system is taken to hold real files.
  const table = ignoring(['ENOENT', 'EACCES'], () => readFileSync('/proc/self/mountinfo', 'latin1')) ?? '';
  const types = new Map<number, string>();
  for (const [, major, minor, type] of table.matchAll(/^\d+ \d+ (\d+):(\d+) .*? - (\S+)/gm)) {
    if (type) types.set(deviceNumber(Number(major), Number(minor)), type);
  }
  return types;
}

/** Asks the mount table, because statfs cannot tell devtmpfs from tmpfs. */
export class FileSystemTypes {
  private readonly types = new Map<number, string | undefined>();

  /** `undefined` for a device that is not a mount of its own, such as a btrfs subvolume. */
  of(device: number): string | undefined {
    if (!this.types.has(device)) {
      this.types.set(device, undefined);
      for (const [mounted, type] of readMountTypes()) this.types.set(mounted, type);
    }
    return this.types.get(device);
  }
}
