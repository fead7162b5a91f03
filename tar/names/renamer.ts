// From names on disk to names in the archive, and back.
import type { ByteString } from '../../base/bytes';
import { isWithin } from '../../base/paths';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import { compileTransform, type NameRole, type Transform } from '../text/transform';

/** All up to the last `..` component, and any slashes then. */
const UNSAFE_PREFIX = /^(?:(?:.*\/)?\.\.(?=\/|$))?\/*/s;

export const hasDotDot = (name: ByteString): boolean => name.includes('..') && /(?:^|\/)\.\.(?:\/|$)/.test(name);

function withoutComponents(name: ByteString, count: number): ByteString {
  let rest = name.replace(/^\/+/, '');
  for (let stripped = 0; stripped < count && rest !== ''; stripped++) rest = rest.replace(/^[^/]*\/*/, '');
  return rest;
}

export class Renamer {
  readonly transform: Transform;
  private readonly announced = new Set<ByteString>();

  constructor(
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {
    this.transform = compileTransform(settings.transforms);
  }

  /** Removes what would lead out of the working directory, and says so once for each prefix. */
  relative(name: ByteString, role: 'member' | 'hardlink'): ByteString {
    if (name === '') {
      this.reporter.say(`Substituting \`.' for empty ${role === 'member' ? 'member name' : 'hard link target'}`);
    }
    if (this.settings.absoluteNames || (name[0] !== '/' && !name.includes('..'))) return name || '.';
    const prefix = UNSAFE_PREFIX.exec(name)?.[0] ?? '';
    if (prefix !== '' && !this.announced.has(role + prefix)) {
      this.announced.add(role + prefix);
      const from = role === 'member' ? 'member names' : 'hard link targets';
      this.reporter.say(`Removing leading \`${prefix.replace(/[\x00-\x1f\x7f]/g, '?')}' from ${from}`);
    }
    return name.slice(prefix.length) || '.';
  }

  toArchive(path: ByteString, role: 'member' | 'hardlink'): ByteString {
    return this.transform(this.relative(path, role), role);
  }

  /** '' when nothing is left of the name. */
  toDisk(name: ByteString, role: NameRole): ByteString {
    const { stripComponents, topLevel } = this.settings;
    let path = this.transform(name, role);
    if (role === 'symlink') return path;
    path = this.relative(path, role);
    if (stripComponents > 0) path = withoutComponents(path, stripComponents);
    if (!topLevel || path === '') return path;
    const inner = path.replace(/^(?:\.(?:\/+|$))+/, '');
    if (inner === '') return topLevel;
    return isWithin(inner, topLevel) ? path : `${topLevel}/${path}`;
  }
}
