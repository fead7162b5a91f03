// Which members the given names ask for, and which names found none.
import { PatternSet } from '../../archive/pattern-set';
import { hasWildcards } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import type { GivenName, NameStream } from './name-stream';
import type { WorkingDirectory } from './working-directory';

/** A given name, and how many members it has matched so far. */
interface NamedMember extends GivenName {
  readonly index: number;
  matchCount: number;
}

/** An empty name asks for every member. */
function addPattern(patterns: PatternSet, { name, matching }: GivenName): void {
  if (name === '') patterns.add('*', { ...matching, wildcards: true, wildcardsMatchSlash: true });
  else patterns.add(name, matching);
}

export class MemberFilter {
  private readonly entries: NamedMember[] = [];
  /** Numbered like the entries. */
  private readonly patterns = new PatternSet();
  private readonly lastDirectory: WorkingDirectory;
  private awaitsStart: boolean;
  /** With --same-order, the one entry that is being served. */
  private current = 0;
  private currentPattern: PatternSet | undefined;

  constructor(
    names: NameStream,
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {
    const { startingFile } = settings;
    this.awaitsStart = startingFile !== undefined;
    let given: Iterable<GivenName> = names.names();
    if (startingFile !== undefined) {
      const rest = [...given];
      given = [{ ...names.given(startingFile), directory: rest[0]?.directory ?? names.directory }, ...rest];
    }
    for (const wanted of given) {
      addPattern(this.patterns, wanted);
      const { name, directory, matching, wildcardsByDefault } = wanted;
      this.entries.push({ name, directory, matching, wildcardsByDefault, index: this.entries.length, matchCount: 0 });
    }
    this.lastDirectory = names.directory;
  }

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  /** The directory in which to handle the member, if it is wanted. `name` has no trailing slash. */
  select(name: ByteString): WorkingDirectory | undefined {
    if (this.isEmpty) return this.lastDirectory;
    const entry = this.settings.sameOrder ? this.nextInOrder(name) : this.firstMatch(name);
    if (!entry || (this.awaitsStart && entry.index > 0)) return undefined;
    this.awaitsStart = false;
    if (name[entry.name.length] !== '/' || entry.matchCount === 0) entry.matchCount++;
    const { occurrence = entry.matchCount } = this.settings;
    return entry.matchCount === occurrence ? entry.directory : undefined;
  }

  private firstMatch(name: ByteString): NamedMember | undefined {
    const index = this.patterns.firstMatch(name);
    return index === undefined ? undefined : this.entries[index];
  }

  private nextInOrder(name: ByteString): NamedMember | undefined {
    for (;;) {
      const entry = this.entries[this.current];
      if (!entry) return undefined;
      if (!this.currentPattern) {
        this.currentPattern = new PatternSet();
        addPattern(this.currentPattern, entry);
      }
      if (this.currentPattern.matches(name)) return entry;
      if (entry.matchCount === 0 || this.current === this.entries.length - 1) return undefined;
      this.currentPattern = undefined;
      this.current++;
    }
  }

  private isSatisfied({ matchCount }: NamedMember): boolean {
    return matchCount >= (this.settings.occurrence ?? 1);
  }

  /** With --occurrence, whether nothing after the member `name` can be wanted. */
  isDoneAfter(name: ByteString): boolean {
    if (!this.settings.occurrence || name.endsWith('/')) return false;
    return this.entries.every((entry) => this.isSatisfied(entry) && name[entry.name.length] !== '/');
  }

  reportMissing(): void {
    const { reporter } = this;
    const missing = this.entries.filter((entry) => entry.name !== '' && !this.isSatisfied(entry));
    for (const entry of missing) {
      if (entry.wildcardsByDefault && hasWildcards(entry.name)) {
        reporter.say('Pattern matching characters used in file names');
        reporter.say('Use --wildcards to enable pattern matching, or --no-wildcards to suppress this warning');
      }
      const problem = entry.matchCount > 0 ? 'Required occurrence not found in archive' : 'Not found in archive';
      reporter.error(reporter.about(entry.name, problem));
    }
  }
}
