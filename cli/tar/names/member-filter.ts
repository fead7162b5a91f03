// Which members the given names ask for, and which names found none.
import { compilePattern, hasWildcards, type Matcher } from '../../../archive/patterns';
import type { ByteString } from '../../../posix/bytes';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import type { GivenName, NameStream } from './name-stream';
import { PathMap } from './path-map';
import type { WorkingDirectory } from './working-directory';

interface Request extends GivenName {
  readonly index: number;
  /** Absent for a plain name. */
  readonly matches: Matcher | undefined;
  found: number;
}

function requestFor(given: GivenName, index: number): Request {
  const { name, matching } = given;
  const isPlain = matching.anchored && !matching.ignoreCase && !matching.wildcards && name !== '' && name !== '/';
  const matches = name === '' ? () => true : isPlain ? undefined : compilePattern(name, matching);
  return { ...given, index, matches, found: 0 };
}

function accepts({ matches, name, matching }: Request, member: ByteString): boolean {
  return matches?.(member) ?? (member === name || (matching.leadingDirectory && member.startsWith(`${name}/`)));
}

export class MemberFilter {
  private readonly requests: Request[];
  private readonly patterns: Request[];
  private readonly plain = new PathMap<Request>();
  private readonly lastDirectory: WorkingDirectory;
  private awaitsStart: boolean;
  /** With --same-order, the one request that is being served. */
  private current = 0;

  constructor(
    names: NameStream,
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {
    const given = [...names.names()];
    const { startingFile } = settings;
    this.awaitsStart = startingFile !== undefined;
    if (startingFile !== undefined) {
      given.unshift({ ...names.given(startingFile), directory: given[0]?.directory ?? names.directory });
    }
    this.lastDirectory = names.directory;
    this.requests = given.map(requestFor);
    this.patterns = this.requests.filter(({ matches }) => matches);
    for (const request of this.requests.toReversed()) if (!request.matches) this.plain.set(request.name, request);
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
    let first = this.patterns.find((request) => accepts(request, name));
    for (const request of this.plain.above(name)) {
      if (request.index < (first?.index ?? Infinity) && accepts(request, name)) first = request;
    }
    return first;
  }

  private nextInOrder(name: ByteString): Request | undefined {
    for (let request; (request = this.requests[this.current]); this.current++) {
      if (accepts(request, name)) return request;
      if (request.found === 0 || this.current === this.requests.length - 1) break;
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
    const firstPattern = missing.find(({ name, wildcardsUnsaid }) => wildcardsUnsaid && hasWildcards(name));
    for (const request of missing) {
      if (request === firstPattern) {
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
