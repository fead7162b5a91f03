// The lines of -t and -v.
import { parseDumpdir } from '../../archive/format/dumpdir';
import { BLOCK, type Member, type MemberType } from '../../archive/format/member';
import type { ReadMember } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { xattrFilter } from '../names/xattr-filter';
import type { Settings } from '../options/settings';
import { formatMode } from '../text/mode';
import { quoted } from '../text/quoting';
import { formatTime } from '../text/times';
import type { Reporter } from './reporter';

const TYPE_LETTERS: Record<MemberType, string> = {
  file: '-',
  hardlink: 'h',
  symlink: 'l',
  char: 'c',
  block: 'b',
  directory: 'd',
  fifo: 'p',
  label: 'V',
  continuation: 'M',
  unknown: '?',
};

type Listed = Member & Partial<Pick<ReadMember, 'typeFlag' | 'volumeOffset'>>;

const withoutControls = (text: ByteString): ByteString => text.replace(/[\x00-\x1f\x7f]/g, '?');

const selinuxLabelOf = ({ xattrs }: Member): ByteString | undefined =>
  xattrs?.find(({ name }) => name === 'security.selinux')?.value.replace(/\0$/, '');

export class Listing {
  // Columns widen as longer values turn up, and never narrow again.
  private ownerWidth = 19;
  private timeWidth = 16;
  private readonly showsXattr: (name: ByteString) => boolean;

  constructor(
    private readonly settings: Settings,
    private readonly reporter: Reporter,
  ) {
    this.showsXattr = xattrFilter(settings, 'user.*');
  }

  private blockPrefix(position: number): string {
    return this.settings.blockNumbers ? `block ${Math.floor(position / BLOCK)}: ` : '';
  }

  /** Says what lies at a position, if block numbers are wanted. */
  markPosition(position: number, what: string): void {
    if (this.settings.blockNumbers) this.reporter.print(`${this.blockPrefix(position)}** ${what} **\n`);
  }

  /** `name` ends in a slash for a directory. */
  member(member: Listed, name: ByteString, position: number): void {
    const { settings, reporter } = this;
    if (settings.verbosity === 0) return;
    const shown =
      name.endsWith('/') && settings.showTransformedNames
        ? `${reporter.name(name.slice(0, -1))}/`
        : reporter.name(name);
    const line = settings.verbosity === 1 ? shown : `${this.columns(member)} ${shown}${this.suffix(member)}`;
    const details = settings.verbosity > 2 ? this.details(member) : '';
    reporter.print(`${this.blockPrefix(position)}${line}\n${details}`);
  }

  dumpdir({ dumpdir }: Member): void {
    if (dumpdir === undefined || this.settings.verbosity <= 2 || !this.settings.incremental) return;
    const lines = parseDumpdir(dumpdir).map(({ code, name }) => `${code} ${this.reporter.name(name)}\n`);
    this.reporter.print(`${lines.join('')}\n`);
  }

  madeDirectory(path: ByteString, mode: number, position: number): void {
    if (this.settings.verbosity < 2) return;
    const notice = 'Creating directory:'.padStart(this.ownerWidth + 1 + this.timeWidth);
    this.reporter.print(`${this.blockPrefix(position)}d${formatMode(mode)} ${notice} ${this.reporter.name(path)}\n`);
  }

  private columns(member: Listed): ByteString {
    const { numericOwner } = this.settings;
    const user = numericOwner || !member.uname ? member.uid : member.uname;
    const group = numericOwner || !member.gname ? member.gid : member.gname;
    const owner = `${user}/${group}`;
    const isDevice = member.type === 'char' || member.type === 'block';
    const size = isDevice ? `${member.major},${member.minor}` : String(member.size);
    const time = formatTime(member.mtime, this.settings);
    this.ownerWidth = Math.max(this.ownerWidth, owner.length + 1 + size.length);
    this.timeWidth = Math.max(this.timeWidth, time.length);
    const typeLetter = member.typeFlag === '7' ? 'C' : TYPE_LETTERS[member.type];
    const mode = typeLetter + formatMode(member.mode) + this.mark(member);
    const paddedSize = size.padStart(this.ownerWidth - owner.length);
    return `${mode} ${withoutControls(owner)}${paddedSize} ${time.padEnd(this.timeWidth)}`;
  }

  /** The character after the permissions that says there is more. */
  private mark(member: Member): string {
    const { xattrs, acls, selinux } = this.settings;
    if (acls && (member.accessAcl || member.defaultAcl)) return '+';
    if (selinux && selinuxLabelOf(member)) return '.';
    if (xattrs && member.xattrs?.some(({ name }) => this.showsXattr(name))) return '*';
    return xattrs || acls || selinux ? ' ' : '';
  }

  private suffix({ type, linkName, typeFlag = '', volumeOffset = 0 }: Listed): ByteString {
    if (type === 'symlink') return ` -> ${this.reporter.name(linkName)}`;
    if (type === 'hardlink') return ` link to ${this.reporter.name(linkName)}`;
    if (type === 'label') return '--Volume Header--';
    if (type === 'continuation') return `--Continued at byte ${volumeOffset}--`;
    return type === 'unknown' ? ` unknown file type ${quoted(typeFlag)}` : '';
  }

  private details(member: Member): ByteString {
    const { xattrs, acls, selinux } = this.settings;
    const entriesOf = (acl = '', prefix = ''): string[] =>
      acl.split(/[\n,]/).flatMap((entry) => (entry ? [prefix + entry] : []));
    const acl = [...entriesOf(member.accessAcl), ...entriesOf(member.defaultAcl, 'default:')].join(',');
    const label = selinuxLabelOf(member);
    const lines: ByteString[] = [];
    if (selinux && label) lines.push(`s: ${label}`);
    if (acls && acl) lines.push(`a: ${acl}`);
    for (const { name, value } of member.xattrs ?? []) {
      if (xattrs && this.showsXattr(name)) lines.push(`x: ${value.length} ${name}`);
    }
    return lines.map((line) => `  ${withoutControls(line)}\n`).join('');
  }
}
