// A file that is being restored, under a temporary name in the directory where it belongs.
import { constants, ftruncateSync } from 'node:fs';
import { findExtents } from '../../archive/create/extents';
import { applyAttributes, type AttributeFailure, type AttributePolicy } from '../../archive/extract/attributes';
import { type ContentSource, createFile, createSpecial, writeContent } from '../../archive/extract/nodes';
import type { Member } from '../../archive/format/member';
import { errorCode } from '../../base/errors';
import { close, O_PATH, openAt, readInto, seek, writeAll } from '../../posix/files';
import { systemError } from '../../posix/libc';
import { CANNOT_LINK, NewNames } from '../../posix/new-names';
import { makeHardLink, type Place, removeEmptyDirectory, rename, unlink } from '../../posix/nodes';

const COPY_CHUNK = 2 ** 20;
let draftCount = 0;

/** Only the restore's own thread counts, so that its helpers' drafts have other names than its own. */
export function nextDraftNumber(): number {
  draftCount++;
  return draftCount;
}

const DRAFT_PREFIX = `.reel-restoring-${process.pid}-`;
export const draftName = (number: number): string => DRAFT_PREFIX + number;

function copyContent(from: Place, to: number, size: number): void {
  const fd = openAt(from.directory, from.name, constants.O_RDONLY | constants.O_NOFOLLOW);
  try {
    const buffer = Buffer.allocUnsafeSlow(Math.min(COPY_CHUNK, size));
    for (const { offset, length } of findExtents(fd, size) ?? [{ offset: 0, length: size }]) {
      seek(to, offset, 'set');
      for (let done = 0; done < length;) {
        const read = readInto(fd, buffer, 0, Math.min(buffer.length, length - done), offset + done);
        if (read === 0) throw systemError('EIO', 'read');
        writeAll(to, buffer, 0, read);
        done += read;
      }
    }
    ftruncateSync(to, size);
  } finally {
    close(fd);
  }
}

export class Draft {
  failures: AttributeFailure[] = [];
  private readonly place: Place;
  private exists = false;
  /** Open from `create` until it is filled. */
  private fd: number | undefined;

  /** Holds the directory open for itself. End with `close`. */
  constructor(
    directory: number,
    private readonly member: Member,
  ) {
    const name = draftName(nextDraftNumber());
    this.place = { directory: openAt(directory, '.', O_PATH | constants.O_DIRECTORY), name };
  }

  create(): void {
    if (this.member.type === 'file') this.fd = createFile(this.place, 0o600);
    else createSpecial(this.place, this.member, 0o600);
    this.exists = true;
  }

  /** Gives a created draft its content, from the tape or from another draft, and its attributes. */
  fill(source: ContentSource | Draft, policy: AttributePolicy): void {
    const { fd, member } = this;
    if (fd !== undefined) {
      if (source instanceof Draft) copyContent(source.place, fd, member.size);
      else writeContent(source, member, fd);
    }
    this.failures = applyAttributes(fd ?? this.place, member.type, member, policy);
    this.closeFile();
  }

  /** Makes this draft another name of `other`. False where the file system has no such link to give. */
  linkTo(other: Draft): boolean {
    try {
      makeHardLink(this.place, other.place);
    } catch (error) {
      if (CANNOT_LINK.has(errorCode(error))) return false;
      throw error;
    }
    this.exists = true;
    return true;
  }

  /** Takes its real name if nothing has it, and if the file system can make sure of that. */
  installIfFree(name: Place['name']): boolean {
    this.exists = new NewNames().give(this.place, { directory: this.place.directory, name }) !== 'given';
    return !this.exists;
  }

  /** Takes its real name, in place of any file or empty directory. */
  install(name: Place['name']): void {
    const place = { directory: this.place.directory, name };
    try {
      rename(this.place, place);
    } catch (error) {
      if (errorCode(error) !== 'EISDIR') throw error;
      removeEmptyDirectory(place);
      rename(this.place, place);
    }
    this.exists = false;
  }

  get directory(): number {
    return this.place.directory;
  }

  private closeFile(): void {
    const { fd } = this;
    this.fd = undefined;
    if (fd !== undefined) close(fd);
  }

  /** Removes the draft unless it was installed. */
  close(): void {
    try {
      if (this.exists) unlink(this.place);
    } finally {
      close(this.place.directory);
      this.closeFile();
    }
  }
}
