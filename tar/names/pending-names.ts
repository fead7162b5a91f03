// The names that -u has yet to store.
import type { ByteString } from '../../base/bytes';
import type { GivenName } from './name-stream';
import type { Renamer } from './renamer';
import type { WorkingDirectory } from './working-directory';

export class PendingNames {
  /** In the order in which they were added. */
  readonly all = new Set<GivenName>();
  /** Through -C or --transform, several files can have one name in the archive. */
  private readonly byMemberName = new Map<ByteString, GivenName[]>();
  private readonly byPath = new Map<WorkingDirectory, Map<ByteString, GivenName>>();

  constructor(private readonly renamer: Renamer) {}

  /** A name that is pending already is added again only if it now has recursion, and had none before. */
  add(given: GivenName): void {
    const inDirectory = this.byPath.get(given.directory) ?? new Map<ByteString, GivenName>();
    const earlier = inDirectory.get(given.name);
    const gainsRecursion = given.matching.leadingDirectory && !earlier?.matching.leadingDirectory;
    if (earlier && this.all.has(earlier) && !gainsRecursion) return;
    inDirectory.set(given.name, given);
    this.byPath.set(given.directory, inDirectory);

    const memberName = this.renamer.toArchive(given.name, 'member');
    const namesakes = this.byMemberName.get(memberName) ?? [];
    namesakes.push(given);
    this.byMemberName.set(memberName, namesakes);
    this.all.add(given);
  }

  /** The first that would be stored under this name. */
  first(memberName: ByteString): GivenName | undefined {
    return this.byMemberName.get(memberName)?.[0];
  }

  dropFirst(memberName: ByteString): void {
    const given = this.byMemberName.get(memberName)?.shift();
    if (given) this.all.delete(given);
  }
}
