// Work that waits. A directory gets its attributes after its contents. A symlink that could lead out of the
// tree is made last of all, so that no member can be written through it; until then an empty file holds its name.
import { createSpecial } from '../../archive/extract/nodes';
import type { Member } from '../../archive/format/member';
import { isRoot } from '../../posix/accounts';
import type { ByteString } from '../../base/bytes';
import { ignoring, isSystemError } from '../../base/errors';
import { makeHardLink, type Place, setMode, unlink } from '../../posix/nodes';
import { isWithin } from '../../base/paths';
import { fileKey, lstatAt, type Stat } from '../../posix/stat';
import { compareTimes } from '../../base/time';
import type { WorkingDirectory } from '../names/working-directory';
import type { TarContext } from '../stream/tar-context';
import { formatMode } from '../text/mode';
import { quoted } from '../text/quoting';
import { Places } from './places';
import type { AttributeWriter } from './attribute-writer';

/** Where work is to be done. The path changes when an incremental archive renames a directory above it. */
interface PendingPath {
  readonly directory: WorkingDirectory;
  path: ByteString;
}

interface PendingDirectory extends PendingPath {
  readonly key: string;
  readonly member: Member;
  readonly scope: 'all' | 'times';
  /** For `times`: the mode to put back, if it was changed to let members in. */
  readonly formerMode: number | undefined;
  holdsLink: boolean;
}

interface PendingLink {
  readonly member: Member;
  readonly placeholder: Stat;
  /** More than one if there are hard links to it. */
  readonly locations: PendingPath[];
}

const WRITE_AND_SEARCH = 0o300;
const GONE = ['ENOENT', 'ENOTDIR'];

export class PostponedWork {
  /** By inode, so that a directory listed twice gets its later attributes. */
  private readonly directories = new Map<string, PendingDirectory>();
  /** The directories that extraction is inside, outermost first. */
  private readonly enclosing: PendingDirectory[] = [];
  private readonly links = new Map<string, PendingLink>();
  private waitsForEnd = false;
  private readonly places = new Places({ reach: 'anywhere' });
  private readonly linkSources = new Places({ reach: 'anywhere' });

  constructor(
    private readonly context: TarContext,
    private readonly attributes: AttributeWriter,
  ) {}

  addDirectory({ directory, path }: PendingPath, member: Member, stat: Stat, scope: PendingDirectory['scope']): void {
    const { settings } = this.context;
    const key = fileKey(stat);
    const earlier = this.directories.get(key);
    const holdsLink = earlier?.holdsLink ?? false;
    // --no-overwrite-dir does not protect a directory that this run made, when the archive names it again.
    if (earlier?.scope === 'all') scope = 'all';
    const formerMode =
      earlier?.formerMode ?? (scope === 'times' ? this.letMembersIn({ directory, path }, stat) : undefined);
    const pending = {
      directory,
      path,
      key,
      scope,
      formerMode,
      member: { ...member, dumpdir: undefined, records: undefined },
      holdsLink,
    };
    this.directories.set(key, pending);
    // An incremental archive has all its directories before any of their files.
    this.waitsForEnd ||= member.dumpdir !== undefined || settings.incremental || settings.delayDirectoryRestore;
    // Any later member may lie in `.`, however its name is spelled.
    if (!this.waitsForEnd && !/^[./]*$/.test(path)) this.enclosing.push(pending);
  }

  /** Makes a directory writable for its owner. Returns its mode, if that had to change. */
  private letMembersIn(location: PendingPath, { mode }: Stat): number | undefined {
    if (isRoot() || (mode & WRITE_AND_SEARCH) === WRITE_AND_SEARCH) return undefined;
    let formerMode: number | undefined;
    this.attempt(location.path, `change mode to ${formatMode(mode | WRITE_AND_SEARCH)}`, () => {
      this.places.release();
      setMode(this.places.of(location), mode | WRITE_AND_SEARCH);
      formerMode = mode;
    });
    return formerMode;
  }

  /** Finishes the directories that `next` lies outside of. */
  moveTo(next: PendingPath): void {
    for (;;) {
      const last = this.enclosing.at(-1);
      if (!last) return;
      // A --transform that adds a prefix turns the member `.` into `prefix/.`.
      const path = last.path.endsWith('/.') ? last.path.slice(0, -2) : last.path;
      if (last.directory === next.directory && isWithin(next.path, path)) return;
      this.enclosing.pop();
      if (last.holdsLink || this.directories.get(last.key) !== last) continue;
      this.directories.delete(last.key);
      this.restoreDirectory(last);
    }
  }

  addLink({ directory, path }: PendingPath, member: Member, placeholder: Stat): void {
    this.links.set(fileKey(placeholder), { member, placeholder, locations: [{ directory, path }] });
    for (const above of this.enclosing) above.holdsLink = true;
  }

  /** Notes a new hard link, in case it is one to a placeholder. */
  addHardLink({ directory, path }: PendingPath, place: Place): void {
    if (this.links.size === 0) return;
    const link = this.links.get(fileKey(lstatAt(place.directory, place.name)));
    if (!link) return;
    link.locations.push({ directory, path });
    for (const above of this.enclosing) above.holdsLink = true;
  }

  renamed(from: ByteString, to: ByteString): void {
    const linkLocations = [...this.links.values()].flatMap(({ locations }) => locations);
    for (const location of [...this.directories.values(), ...linkLocations]) {
      if (isWithin(location.path, from)) location.path = to + location.path.slice(from.length);
    }
  }

  finish(): void {
    for (const link of this.links.values()) this.makeLink(link);
    // Innermost first, since a directory's mode may shut out even its owner.
    const directories = [...this.directories.values()].sort((a, b) => b.path.length - a.path.length);
    for (const directory of directories) this.restoreDirectory(directory);
  }

  /** What is there now. A later member may have replaced or removed the file, and then no work is left to do. */
  private look(location: PendingPath): { place: Place; stat: Stat } | undefined {
    this.places.release();
    return ignoring(GONE, () => {
      const place = this.places.of(location);
      return { place, stat: lstatAt(place.directory, place.name) };
    });
  }

  private attempt(path: ByteString, action: ByteString, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!isSystemError(error)) throw error;
      this.context.reporter.error(this.context.reporter.cannot(path, action, error));
    }
  }

  private restoreDirectory(pending: PendingDirectory): void {
    this.attempt(pending.path, 'stat', () => {
      const { place, stat } = this.look(pending) ?? {};
      if (!place || stat?.type !== 'directory' || fileKey(stat) !== pending.key) return;
      const { path, member, formerMode } = pending;
      if (pending.scope === 'all') return this.attributes.restore(place, path, member, stat.mode);
      this.attributes.restoreTimes(place, path, member);
      if (formerMode === undefined) return;
      this.attempt(path, `change mode to ${formatMode(formerMode)}`, () => setMode(place, formerMode));
    });
  }

  private makeLink({ member, placeholder, locations }: PendingLink): void {
    let first: PendingPath | undefined;
    for (const location of locations) {
      this.attempt(location.path, `create symlink to ${quoted(member.linkName)}`, () => {
        const { place, stat } = this.look(location) ?? {};
        const isPlaceholder =
          stat?.type === 'file' && stat.size === 0 && compareTimes(stat.mtime, placeholder.mtime) === 0;
        if (!place || !isPlaceholder || stat.mode !== 0 || fileKey(stat) !== fileKey(placeholder)) return;
        unlink(place);
        if (first) return makeHardLink(place, this.linkSources.of(first));
        createSpecial(place, member, 0);
        this.attributes.restoreFresh(place, location.path, member);
        first = location;
      });
    }
  }
}
