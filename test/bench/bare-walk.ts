// The least that a run with no changes has to do: list a tree and stat its files, on one thread, and nothing else.
import '../../base/quick-start';
import { readDirectory } from '../../posix/directory';
import { AT_FDCWD, close, OPEN_DIRECTORY_NOFOLLOW, openAt } from '../../posix/files';
import { lstatAt } from '../../posix/stat';

function walk(parent: number, name: string): void {
  const fd = openAt(parent, name, OPEN_DIRECTORY_NOFOLLOW);
  for (const entry of readDirectory(fd)) {
    lstatAt(fd, entry.name);
    if (entry.type === 'directory') walk(fd, entry.name);
  }
  close(fd);
}

walk(AT_FDCWD, process.argv[2]);
