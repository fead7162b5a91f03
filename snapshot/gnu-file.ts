// GNU tar's snapshot files: formats 0, 1 and 2 are read, and 2 is written.
import { type DumpdirEntry, encodeDumpdir, parseDumpdir } from '../archive/format/dumpdir';
import type { ByteString } from '../base/bytes';
import { unquote } from '../base/escapes';
import { ReelError } from '../base/errors';
import type { Timestamp } from '../base/time';

export interface GnuDirectory {
  readonly path: ByteString;
  readonly nfs: boolean;
  readonly mtime: Timestamp;
  /** In decimal, since they may not fit a number. */
  readonly device: string;
  readonly inode: string;
  /** A dumpdir. Formats 0 and 1 have none. */
  readonly contents: ByteString | undefined;
}

export interface GnuSnapshot {
  /** When the run that wrote it began. Absent before the first. */
  readonly start: Timestamp | undefined;
  readonly directories: readonly GnuDirectory[];
}

export const NO_SNAPSHOT: GnuSnapshot = { start: undefined, directories: [] };
const SIGNATURE = 'GNU tar-1.34-2\n';

function damaged(problem: string): ReelError {
  return new ReelError('bad-snapshot', `${problem}. Move it aside, or add --level=0, to start with a full archive`);
}

function decimal(field: ByteString | undefined): string {
  if (field === undefined) throw damaged('Unexpected EOF in snapshot file');
  if (!/^-?\d{1,20}$/.test(field)) throw damaged('Unexpected field value in snapshot file');
  return field;
}

const timeOf = (sec: ByteString | undefined, nsec: ByteString | undefined): Timestamp => ({
  sec: Number(decimal(sec)),
  nsec: Number(decimal(nsec)),
});

function parseLines(text: ByteString, version: 0 | 1): GnuSnapshot {
  const [first = '', ...lines] = text.replace(/\n$/, '').split('\n');
  const [sec, nsec = '0'] = first.split(' ');
  const directories = lines.map((line): GnuDirectory => {
    const fields = line.replace(/^\+/, '').split(' ');
    const [mtimeSec, mtimeNsec] = version === 1 ? fields.splice(0, 2) : ['0', '0'];
    const [device, inode, ...name] = fields;
    return {
      path: unquote(name.join(' ')),
      nfs: line.startsWith('+'),
      mtime: timeOf(mtimeSec, mtimeNsec),
      device: decimal(device),
      inode: decimal(inode),
      contents: undefined,
    };
  });
  return { start: timeOf(sec, nsec), directories };
}

function parseFields(text: ByteString): GnuSnapshot {
  let at = 0;
  const until = (terminator: string): ByteString => {
    const end = text.indexOf(terminator, at);
    if (end < 0) throw damaged('Unexpected EOF in snapshot file');
    const field = text.slice(at, end);
    at = end + terminator.length;
    return field;
  };
  const next = (): ByteString => until('\0');
  const start = timeOf(next(), next());
  const directories: GnuDirectory[] = [];
  while (at < text.length) {
    const head = {
      nfs: decimal(next()) === '1',
      mtime: timeOf(next(), next()),
      device: decimal(next()),
      inode: decimal(next()),
    };
    const path = next();
    const contents = text[at] === '\0' ? next() : until('\0\0');
    if (next() !== '') throw damaged('Missing record terminator in snapshot file');
    directories.push({ ...head, path, contents: contents ? `${contents}\0\0` : '\0' });
  }
  return { start, directories };
}

export function parseGnuSnapshot(text: ByteString): GnuSnapshot {
  if (text === '') return NO_SNAPSHOT;
  if (!text.startsWith('GNU tar')) return parseLines(text, 0);
  const [signature, version] = /^GNU tar-[^\n]*-(\d+)\n/.exec(text) ?? [];
  if (signature === undefined) throw damaged('Bad incremental file format');
  if (version === '1') return parseLines(text.slice(signature.length), 1);
  if (version === '2') return parseFields(text.slice(signature.length));
  throw damaged(`Unsupported incremental format version: ${version}`);
}

export function dumpdirOf({ contents }: GnuDirectory): DumpdirEntry[] | undefined {
  return contents === undefined ? undefined : parseDumpdir(contents);
}

export function formatGnuSnapshot(start: Timestamp, directories: readonly GnuDirectory[]): Buffer {
  const records = directories.map(({ nfs, mtime, device, inode, path, contents = encodeDumpdir([]) }) =>
    [nfs ? 1 : 0, mtime.sec, mtime.nsec, device, inode, path, contents, ''].join('\0'),
  );
  return Buffer.concat(
    [`${SIGNATURE}${start.sec}\0${start.nsec}\0`, ...records].map((text) => Buffer.from(text, 'latin1')),
  );
}
