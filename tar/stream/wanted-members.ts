// The loop behind -t, -x and -d: every member that the names and exclusions select, with its name on disk.
import { BLOCK } from '../../archive/format/member';
import type { ReadMember, TarReader } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { withoutTrailingSlashes } from '../../base/paths';
import { compareTimes } from '../../base/time';
import { MemberFilter } from '../names/member-filter';
import type { WorkingDirectory } from '../names/working-directory';
import { ArchiveInput } from './archive-input';
import { Scanner } from './scanner';
import type { TarContext } from './tar-context';

export interface WantedMember {
  /** Its link target is as it should be on disk. */
  readonly member: ReadMember;
  /** Without a trailing slash; '' when nothing is left of the name. */
  readonly path: ByteString;
  readonly directory: WorkingDirectory;
}

export class WantedMembers {
  readonly input: ArchiveInput;
  readonly reader: TarReader;
  private readonly filter: MemberFilter;
  private readonly scanner: Scanner;

  constructor(private readonly context: TarContext) {
    this.filter = new MemberFilter(context.names, context.settings, context.reporter);
    this.input = new ArchiveInput(context, context.media.openInput('read'));
    this.scanner = new Scanner(context, this.input);
    this.reader = this.scanner.reader;
  }

  forEach(handle: (wanted: WantedMember) => void): void {
    const { settings, names, reporter, renamer } = this.context;
    for (let member = this.scanner.next(); member; member = this.scanner.next()) {
      const name = withoutTrailingSlashes(member.name);
      // A label is no file, so names neither select it nor apply to it.
      const directory = member.type === 'label' ? names.directory : this.filter.select(name);
      const isTooOld = settings.newer && compareTimes(member.mtime, settings.newer.time) < 0;
      if (!directory || (member.type !== 'label' && (isTooOld || names.exclusions.matches(name)))) {
        if (settings.showOmittedDirectories && member.type === 'directory') {
          reporter.say(reporter.about(name, 'Omitting'));
        }
      } else {
        const path = member.type === 'label' ? name : withoutTrailingSlashes(renamer.toDisk(name, 'member'));
        if (member.type === 'symlink' || member.type === 'hardlink') {
          member.linkName = renamer.toDisk(member.linkName, member.type);
        }
        handle({ member, path, directory });
      }
      if (this.filter.isDoneAfter(member.name)) break;
    }
    this.input.close();
    this.filter.reportMissing();
  }

  /** Prints the member's line, if lines are wanted. */
  announce({ member, path }: WantedMember): void {
    const { settings, listing } = this.context;
    if (settings.verbosity === 0) return;
    const { paxLabel } = this.scanner;
    this.scanner.paxLabel = undefined;
    if (paxLabel) listing.member(paxLabel, paxLabel.name, paxLabel.start);
    const slash = member.name.endsWith('/') ? '/' : '';
    const name = settings.showTransformedNames ? path + slash : member.name;
    // Except when listing, GNU tar has passed the header by the time that it names the block.
    const passed = settings.operation === 'list' ? 0 : BLOCK;
    const position = member.records.length > 0 ? member.header : member.start;
    listing.member(member, name, this.input.volumeHeaderBytes + position + passed);
  }
}
