// Which members the given names ask for, and which names found none.
import { PatternSet } from '../../archive/pattern-set';
import { hasWildcards } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import type { GivenName, NameStream } from './name-stream';
import type { WorkingDirectory } from './working-directory';

interface Request extends GivenName {
  readonly index: number;
  found: number;
}

/** An empty name asks for every member. */
function addRequest(patterns: PatternSet, { name, matching }: GivenName): void {
  if (name === '') patterns.add('*', { ...matching, wildcards: true, wildcardsMatchSlash: true });
  else patterns.add(name, matching);
}

export class MemberFilter {
  private readonly requests: Request[] = [];
  /** Numbered like the requests. */
  private readonly patterns = new PatternSet();
  private readonly lastDirectory: WorkingDirectory;
  private awaitsStart: boolean;
  /** With --same-order, the one request that is being served. */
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
      addRequest(this.patterns, wanted);
      const { name, directory, matching, wildcardsUnsaid } = wanted;
      this.requests.push({ name, directory, matching, wildcardsUnsaid, index: this.requests.length, found: 0 });
    }
    this.lastDirectory = names.directory;
  }

  get isEmpty(): boolean {
    return this.requests.length === 0;
  }

  /** The directory in which to handle the member, if it is wanted. `name` has no trailing slash. */
  select(name: ByteString): WorkingDirectory | undefined {
    if (this.isEmpty) return this.lastDirectory;
    const request = this.settings.sameOrder ? this.nextInOrder(name) : this.firstMatch(name);
    if (!request || (this.awaitsStart && request.index > 0)) return undefined;
    this.awaitsStart = false;
    if (name[request.name.length] !== '/' || request.found === 0) request.found++;
    const { occurrence = request.found } = this.settings;
    return request.found === occurrence ? request.directory : undefined;
  }

  private firstMatch(name: ByteString): Request | undefined {
    const index = this.patterns.firstMatch(name);
    return index === undefined ? undefined : this.requests[index];
  }

  private nextInOrder(name: ByteString): Request | undefined {
    for (let request; (request = this.requests[this.current]); this.current++) {
      if (!this.currentPattern) {
        this.currentPattern = new PatternSet();
        addRequest(this.currentPattern, request);
      }
      if (this.currentPattern.matches(name)) return request;
      if (request.found === 0 || this.current === this.requests.length - 1) break;
      this.currentPattern = undefined;
    }
    return undefined;
  }

  private isSatisfied({ found }: Request): boolean {
    return found >= (this.settings.occurrence ?? 1);
  }

  /** With --occurrence, whether nothing after the member `name` can be wanted. */
  isDoneAfter(name: ByteString): boolean {
    if (!this.settings.occurrence || name.endsWith('/')) return false;
    return this.requests.every((request) => this.isSatisfied(request) && name[request.name.length] !== '/');
  }

  reportMissing(): void {
    const { reporter } = this;
    const missing = this.requests.filter((request) => request.name !== '' && !this.isSatisfied(request));
    for (const request of missing) {
      if (request.wildcardsUnsaid && hasWildcards(request.name)) {
        reporter.say('Pattern matching characters used in file names');
        reporter.say('Use --wildcards to enable pattern matching, or --no-wildcards to suppress this warning');
      }
      reporter.error(
        reporter.about(
          request.name,
          request.found ? 'Required occurrence not found in archive' : 'Not found in archive',
        ),
      );
    }
  }
}
