// FAT, CIFS and some ext4 directories take names that differ in case for the same name.
import { type ByteString, isAscii } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { ignoring } from '../../base/errors';
import { close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import { splitPath } from '../../base/paths';
import { makeDirectory, type Place } from '../../posix/nodes';
import { probeAt } from '../../posix/stat';

export function swapCase(name: ByteString): ByteString {
  return name.replace(/[a-z]/gi, (letter) => (letter < 'a' ? letter.toLowerCase() : letter.toUpperCase()));
}

function namesIn(directory: number): Set<ByteString> {
  const fd = openAt(directory, '.', OPEN_DIRECTORY);
  try {
    return new Set(readDirectory(fd).map(({ name }) => name));
  } finally {
    close(fd);
  }
}

export class CaseFolding {
  private readonly made = new Set<ByteString>();
  private listed: { parent: ByteString; names: Set<ByteString> } | undefined;

  noteMade(directory: ByteString): void {
    this.made.add(directory);
  }

  /** In a directory that this restore made, a name is nearly always free, so looking first would be wasted. */
  tryToMake(place: Place, path: ByteString): boolean {
    if (!this.made.has(splitPath(path).parent)) return false;
    const isMade = ignoring(['EEXIST'], () => {
      makeDirectory(place, 0o700);
      return true;
    });
    if (isMade) this.noteMade(path);
    return isMade === true;
  }

  /** Whether what was found at `place`, in the directory `parent`, really has another name. */
  isOtherName({ directory, name }: Place, parent: ByteString): boolean {
    if (name === '.') return false;
    const swapped = swapCase(name);
    const findsSwapped = swapped !== name && probeAt(directory, swapped) !== undefined;
    if (isAscii(name) && !findsSwapped) return false;
    if (this.listed?.parent !== parent || !this.listed.names.has(name)) {
      const names = ignoring(['EACCES'], () => namesIn(directory));
      // With no listing, finding both spellings has to count as folding.
      if (!names) return findsSwapped;
      this.listed = { parent, names };
    }
    const { names } = this.listed;
    if (!names.has(name)) return true;
    // Some file systems list every name in one case, so the listing proves nothing there. In a directory that this
    // restore made, though, whatever is found must be another of the run's files.
    return this.made.has(parent) && findsSwapped && !names.has(swapped);
  }
}
