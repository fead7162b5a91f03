// Stores files as the options say. Creating, appending and updating all go through `TarCreator`.
//
// archive/create/ does the walking and the writing; this folder gives it tar's rules. selection.ts decides which entries
// to take, overrides.ts changes their attributes, and problems.ts words what goes wrong. An incremental archive also
// needs roots.ts, snapshots.ts and directory-notices.ts. Once the archive is closed, stored-files.ts verifies it and
// removes the files, if that was asked for.
import { Archiver, type ArchiverOptions } from '../../archive/create/archiver';
import { scanForExtents } from '../../archive/create/extents';
import { IncrementalDump } from '../../archive/create/incremental';
import type { Problem } from '../../archive/create/problem';
import type { OpenDirectory } from '../../archive/create/selection';
import { TreeWalk } from '../../archive/create/walk';
import { longLinkLength } from '../../archive/format/encoder';
import { FIELD } from '../../archive/format/header';
import type { Member, TarFormat } from '../../archive/format/member';
import type { ByteString } from '../../base/bytes';
import { ignoring, isSystemError } from '../../base/errors';
import { fileKey, isUnchangedSince, lstatAt, type Stat, statAt } from '../../posix/stat';
import { compareTimes } from '../../base/time';
import type { TargetPath } from '../extract/places';
import type { GivenName } from '../names/name-stream';
import { PathMap } from '../names/path-map';
import type { WorkingDirectory } from '../names/working-directory';
import { wantedXattrs } from '../names/xattr-filter';
import { STATUS } from '../report/reporter';
import { ArchiveOutput } from '../stream/archive-output';
import { PaxOptions } from '../stream/pax-options';
import type { TarContext } from '../stream/tar-context';
import { quoted } from '../text/quoting';
import { overridesOf } from './overrides';
import { reportProblem } from './problems';
import { rootsOf, withoutRepeats } from './roots';
import { enteredPaths, isSelectionSilent, selectionOf } from './selection';
import { isSqliteSnapshot, type Snapshot } from './snapshots';
import { Removals, verifyArchive } from './stored-files';

export class TarCreator {
  readonly output: ArchiveOutput;
  private readonly archiver: Archiver;
  private readonly walk: TreeWalk;
  private readonly override: (member: Member) => void;
  private readonly removals: Removals;
  private readonly origins = new Map<ByteString, TargetPath[]>();
  /** The names that are being stored: one at a time, except in an incremental archive. */
  private roots: readonly GivenName[] = [];
  /** One name may be given in several directories. */
  private readonly rootsByName = new PathMap<GivenName[]>();
  private path: ByteString = '';
  private member: Member | undefined;
  /** Names of an incremental archive that could not be found. */
  private readonly missing: Problem[] = [];
  /** Where the first new member goes. */
  private readonly start: number;

  /** `offset` is where to append; without it, a new archive is made. */
  constructor(
    private readonly context: TarContext,
    private readonly format: TarFormat,
    offset?: number,
  ) {
    const { settings, listing } = context;
    const { sparseVersion, incremental, numericOwner, selinux } = settings;
    const editExtended = new PaxOptions(settings.paxOptions).forWriting();
    this.start = offset === undefined ? 0 : offset;
    this.override = overridesOf(context);
    this.removals = new Removals(context);
    this.output = new ArchiveOutput(
      context,
      { format, sparseVersion, incremental, numericOwner, selinux, editExtended },
      offset,
    );
    const { writer, origin, opened } = this.output;
    writer.skipsContent = opened.isDiscarded;
    this.archiver = new Archiver(writer, this.archiverOptions());
    const selection = selectionOf(context, () => this.roots[0]?.matching.leadingDirectory ?? true);
    this.walk = new TreeWalk(this.archiver, {
      selection,
      isSelectionSilent: isSelectionSilent(context),
      sort: settings.sort,
      onLeave: (directory) => this.leave(directory),
    });
    if (settings.verbosity === 0) return;
    writer.listeners.push((member, { start }) => {
      const given = member.type === 'directory' && !this.path.endsWith('/') ? `${this.path}/` : this.path;
      // A v7 header has no room for the names of owners.
      const stored = format === 'v7' ? { ...member, uname: '', gname: '' } : member;
      // GNU tar numbers a symlink's block after it has written a long target.
      const passed = member.type === 'symlink' ? longLinkLength(format, member.linkName) : 0;
      listing.member(stored, settings.showTransformedNames ? member.name : given, origin + start + passed);
    });
  }

  private archiverOptions(): ArchiverOptions {
    const { settings, renamer, names } = this.context;
    const { dereference } = settings;
    const revisitsFiles = settings.verify || settings.removeFiles;
    return {
      sparse: settings.sparse,
      acls: settings.acls,
      dereference,
      hardDereference: settings.hardDereference,
      preserveAtime: settings.preserveAtime,
      // Reading ahead is wasted when many files may be left out, or when the archive goes to /dev/null.
      readsAhead: !settings.interactive && !settings.newer && !this.output.opened.isDiscarded,
      xattrs: wantedXattrs(settings, '*'),
      findExtents: settings.holeDetection === 'raw' ? scanForExtents : undefined,
      linksRepeats: dereference || names.hasSeveral,
      nameOf: (path) => renamer.toArchive(path, 'member'),
      linkNameOf: (path) => renamer.toArchive(path, 'hardlink'),
      report: (problem) => this.report(problem),
      admit: (path, stat) => this.admit(path, stat),
      admitLink: (target) => this.admitLink(target),
      edit: (member, path) => {
        this.path = path;
        this.member = member;
        if (settings.transforms.length > 0) member.sourceName = renamer.relative(path, 'member');
        if (member.type === 'symlink') member.linkName = renamer.transform(member.linkName, 'symlink');
        this.override(member);
      },
      onStored: revisitsFiles
        ? (path, { member, stat, outcome }) => this.noteStored(path, member, stat, outcome)
        : undefined,
    };
  }

  private report(problem: Problem): void {
    const { context, member } = this;
    const isNamed = this.roots.some(({ name }) => name === problem.path);
    if (isNamed && context.settings.incremental && problem.kind === 'unreadable' && problem.action === 'stat') {
      this.missing.push(problem);
    }
    let { path } = problem;
    // The message quotes the name that does not fit.
    if (problem.kind === 'unrepresentable' && member && problem.reason.includes('name is too long')) {
      path = problem.reason.startsWith('link') ? member.linkName : member.name;
    }
    reportProblem(context, { ...problem, path }, isNamed ? 'named' : 'found');
  }

  private admit(path: ByteString, stat: Stat): boolean {
    const { settings, reporter } = this.context;
    const { newer } = settings;
    if (!reporter.confirm('add', path)) return false;
    if (newer && !settings.incremental && compareTimes(stat.mtime, newer.time) < 0) {
      if (!settings.newerStatus || compareTimes(stat.ctime, newer.time) < 0) {
        if (settings.verbosity > 0) {
          reporter.warn('file-unchanged', reporter.about(path, 'file is unchanged; not dumped'));
        }
        return false;
      }
    }
    const { identity } = this.output.opened;
    if (identity?.inode !== stat.inode || fileKey(identity) !== fileKey(stat)) return true;
    reporter.warn('ignore-archive', reporter.about(path, 'file is the archive; not dumped'));
    return false;
  }

  /** The error is GNU tar's, but the contents are worth more than a link with its target cut short. */
  private admitLink(target: ByteString): boolean {
    if (target.length <= FIELD.linkName.width || (this.format !== 'v7' && this.format !== 'ustar')) return true;
    const { reporter } = this.context;
    reporter.error(reporter.about(target, 'link name is too long; not dumped'));
    return false;
  }

  private rootOf(path: ByteString): GivenName | undefined {
    return this.rootsByName.above(path).at(-1)?.[0] ?? this.roots[0];
  }

  /** The directory from which `path` led to the file that was just stored. */
  private directoryOf(path: ByteString, stored: Stat): WorkingDirectory {
    const { settings, names } = this.context;
    const candidates = new Set(
      this.rootsByName.above(path).flatMap((roots) => roots.map(({ directory }) => directory)),
    );
    const look = settings.dereference ? statAt : lstatAt;
    if (candidates.size > 1) {
      for (const directory of candidates) {
        // The file is only in one of them.
        const stat = ignoring(['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP'], () => look(directory.fd, path));
        if (stat && fileKey(stat) === fileKey(stored)) return directory;
      }
    }
    return this.rootOf(path)?.directory ?? names.directory;
  }

  private noteStored(path: ByteString, member: Member, stat: Stat, outcome: string): void {
    const { settings } = this.context;
    const origin = { directory: this.directoryOf(path, stat), path };
    if (settings.verify) {
      const earlier = this.origins.get(member.name) ?? [];
      this.origins.set(member.name, [...earlier, origin]);
    }
    if (settings.removeFiles && outcome === 'whole') this.removals.add(origin, stat);
  }

  private leave({ fd, path, stat }: OpenDirectory): void {
    if (!isUnchangedSince(fd, stat)) this.archiver.options.report({ kind: 'changed', path });
  }

  /** Stores one name, with all that lies below it. */
  store(given: GivenName): void {
    const { names, renamer } = this.context;
    const { name, directory } = given;
    if (names.exclusions.matches(name)) return;
    const place = { directory: directory.fd, name };
    this.roots = [given];
    // The notice about leading slashes comes first, even for a name that does not exist.
    renamer.relative(name, 'member');
    this.walk.store(place, name);
  }

  /** For an incremental archive, GNU tar looks up every name before it applies the exclusions. */
  private checkExists({ directory, name }: GivenName): void {
    const statOf = this.context.settings.dereference ? statAt : lstatAt;
    try {
      statOf(directory.fd, name);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      reportProblem(this.context, { kind: 'unreadable', action: 'stat', path: name, error }, 'named');
    }
  }

  /** Stores what the tracker finds changed below all the names. */
  storeChanges(given: readonly GivenName[], { tracker, noteUnentered }: Snapshot): void {
    const isSqlite = isSqliteSnapshot(this.context.settings.snapshot);
    const included: GivenName[] = [];
    for (const root of given) {
      if (this.context.names.exclusions.matches(root.name)) this.checkExists(root);
      else included.push(root);
    }
    this.roots = withoutRepeats(included);
    for (const root of this.roots) {
      const earlier = this.rootsByName.get(root.name) ?? [];
      this.rootsByName.set(root.name, [...earlier, root]);
    }
    const recurses = ({ path }: OpenDirectory): boolean => this.rootOf(path)?.matching.leadingDirectory ?? true;
    new IncrementalDump(this.archiver, {
      roots: rootsOf(this.roots, isSqlite ? 'outer' : 'own'),
      sortsRootFiles: !isSqlite,
      selection: selectionOf(this.context, recurses, noteUnentered),
      mayEnter: enteredPaths(this.context, this.roots),
      tracker,
      spoolFolder: process.env.TMPDIR ?? '/tmp',
    }).write();
    // GNU tar reports them when it scans the names, and again when it stores them.
    for (const problem of this.missing) reportProblem(this.context, problem, 'named');
  }

  /** Closes the archive, and does what must wait until then. Returns whether the archive can be trusted. */
  finish(): boolean {
    const { settings, reporter } = this.context;
    this.output.close();
    if (settings.checkLinks) {
      for (const { name, unseenLinks } of this.archiver.linkTargets.values()) {
        if (unseenLinks > 0) reporter.say(`Missing links to ${quoted(name)}.`);
      }
    }
    // The status is set aside, so that it shows whether verifying alone finds anything.
    const earlier = reporter.status;
    reporter.status = STATUS.done;
    if (settings.verify) verifyArchive(this.context, this.origins, this.start);
    const isTrusted = reporter.status === STATUS.done && !this.output.opened.isDiscarded;
    reporter.raise(earlier);
    if (isTrusted) this.removals.run();
    else if (settings.removeFiles) reporter.say('No files were removed, since the archive does not hold them');
    return isTrusted;
  }
}
