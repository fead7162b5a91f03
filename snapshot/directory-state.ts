// How a directory is kept in a snapshot. Restore takes directories from here, without reading their members.
import type { Attributes } from '../archive/format/member';
import type { ByteString } from '../base/bytes';
import type { Stat } from '../posix/stat';

/** What a run knew of a directory's contents. Only of a listed one does it know what was not there. */
export interface Coverage {
  state: 'listed' | 'not-entered' | 'unreadable';
  /** Names that were there but are not in the run, other than those that an exclude pattern matched. */
  omitted?: ByteString[];
}

/** What a run knew of its sources as a whole. It is kept with the top of the tree. */
export interface SourceRecord {
  sources: ByteString[];
  excludes: ByteString[];
  /** The entered directories that were mount points, and those that should have been. */
  mounts: ByteString[];
  /** The symlinks that were followed to reach a source, with the real path of each. */
  links: [link: ByteString, real: ByteString][];
}

/** Runs of reel 0.1 have neither `coverage` nor `record`. */
type Encoded = (Partial<Attributes> & { coverage?: Coverage; record?: SourceRecord }) | null;

const decode = (text: string): Encoded => JSON.parse(text) as Encoded;

/** The birth time tells a renamed directory from a new one that was given a used inode number. */
export function identityOf({ inode, birth }: Stat): string {
  return birth ? `${inode}@${birth.sec}.${birth.nsec}` : `${inode}`;
}

export function encodeAttributes(attributes: Attributes | undefined, coverage?: Coverage): string {
  if (!attributes) return coverage ? JSON.stringify({ coverage }) : 'null';
  const { mode, uid, gid, uname, gname, mtime, xattrs, accessAcl, defaultAcl, flags } = attributes;
  return JSON.stringify({ mode, uid, gid, uname, gname, mtime, xattrs, accessAcl, defaultAcl, flags, coverage });
}

export function withCoverage(text: string, coverage: Coverage): string {
  return JSON.stringify({ ...decode(text), coverage });
}

export function withSourceRecord(text: string, record: SourceRecord): string {
  return JSON.stringify({ ...decode(text), record });
}

const COMMENT_PREFIX = 'reel sources 1 ';

/** For the first member of a run's archive, so that the mounts and links are known even if the index is lost. */
export function commentFor({ sources, mounts, links }: SourceRecord): ByteString | undefined {
  const isPlain = mounts.length === 0 && links.length === 0;
  return isPlain ? undefined : COMMENT_PREFIX + JSON.stringify({ sources, excludes: [], mounts, links });
}

export function recordIn(comment: ByteString | undefined): SourceRecord | undefined {
  if (!comment?.startsWith(COMMENT_PREFIX)) return undefined;
  // Nothing checks a pax header, and a damaged comment is no reason to give up the run's files.
  return parsedOrUndefined(comment.slice(COMMENT_PREFIX.length));
}

function parsedOrUndefined(json: string): SourceRecord | undefined {
  try {
    const record = JSON.parse(json) as Partial<SourceRecord> | null;
    const isWhole = [record?.sources, record?.excludes, record?.mounts, record?.links].every(Array.isArray);
    return isWhole ? (record as SourceRecord) : undefined;
  } catch {
    // It counts as absent, which is the cautious reading.
    return undefined;
  }
}

/** `undefined` for the top of a tree. */
export function decodeAttributes(text: string): Attributes | undefined {
  const decoded = decode(text);
  return decoded?.mode === undefined ? undefined : (decoded as Attributes);
}

export function decodeCoverage(text: string): Coverage | undefined {
  return decode(text)?.coverage;
}

export function decodeSourceRecord(text: string): SourceRecord | undefined {
  return decode(text)?.record;
}
