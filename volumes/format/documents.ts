// The JSON documents that reel puts on tape, each inside an ordinary tar archive. See docs/tape-format.md.
// A tape starts with its label. Each part of a run is followed by a seal, and the last seal by the run's index.
// The rest of this folder encodes a part's own label, the lines of an index, and the instructions for restoring.
import { crc32 } from 'node:zlib';
import { encodeDocument, END_OF_ARCHIVE, findDocument } from '../../archive/documents';
import { encodeVolumeHeader } from '../../archive/format/volume-header';
import type { CopyReport, DirectoryRecords, Run, RunSummary } from '../../catalog/runs';
import type { Encoding } from '../../catalog/tape-files';
import { ReelError } from '../../base/errors';
import { restoreText, sealRestoreText } from './restore-text';

/** tar's default, so that plain tar reads labels and seals. */
export const SMALL_RECORD = 10240;

export interface TapeLabel {
  id: string;
  /** Unlike `id`, it stays the same when the tape is labelled again. */
  cartridge: string;
  /** Counts the cartridge's labellings, so that two labels can be put in order without a clock. */
  generation?: number;
  name: string;
  pool: string;
  blockSize: number;
  labelledAt: number;
}

/** What the tapes say of a run; `id` is its number in the catalog that wrote it. */
export type RunFacts = Pick<
  Run,
  'id' | 'uuid' | 'host' | 'job' | 'pool' | 'level' | 'baseUuid' | 'sequence' | 'startedAt' | 'cutAt' | 'streamCount'
>;

/** Names a copy other than the backup's own, which goes by its run's uuid and pool. */
export interface CopyFacts {
  uuid: string;
  pool: string;
}

export interface PartFacts {
  part: number;
  streamStart: number;
  streamEnd: number;
  /** The length and CRC-32 of the part's volume header. */
  leadInLength: number;
  leadInCrc?: number;
  length: number;
  /** `crc32:` and eight hexadecimal digits, over all the part's bytes. */
  digest: string;
  /** Absent for plain tar. */
  encoding?: Encoding;
}

export interface Seal extends PartFacts {
  run: RunFacts;
  copy?: CopyFacts;
  last: boolean;
}

export interface IndexHead {
  run: RunFacts;
  copy?: CopyFacts;
  finishedAt: number;
  summary: RunSummary;
  parts: (PartFacts & { tape: TapeLabel; file: number })[];
  /** Counting from 1; more than one only when the index is larger than a tape. */
  piece: number;
  missed?: string[];
  keeps?: string[];
  directoryRecords?: DirectoryRecords;
  /** What was known of earlier copies, and what this one was made with. */
  damage?: CopyReport[];
  /** The clock was far ahead of the run before. */
  clockJumped?: boolean;
}

/** What an encrypted index says of itself in the clear, which is no more than its run's seals do. */
export interface IndexLabel extends Pick<IndexHead, 'run' | 'copy' | 'piece'> {
  encoding: Encoding;
}

interface Documents {
  label: TapeLabel;
  seal: Seal;
  index: IndexHead;
  'index-end': { chunks: number };
  'index-label': IndexLabel;
}

/** The newest. A reader takes every version up to its own; the optional fields above are newer than 1. */
const VERSIONS: Record<keyof Documents, number> = { label: 1, seal: 3, index: 3, 'index-end': 1, 'index-label': 1 };

/** A run that uses nothing of version 3 stays readable by the releases before it. */
function versionFor<Kind extends keyof Documents>(kind: Kind, value: Documents[Kind]): number {
  const parts = 'parts' in value ? value.parts : [value];
  const isEncoded = parts.some((part) => 'encoding' in part && part.encoding !== undefined);
  const needsVersion3 = isEncoded || ('run' in value && value.run.streamCount !== undefined);
  return needsVersion3 ? VERSIONS[kind] : Math.min(VERSIONS[kind], 2);
}

export const hex32 = (value: number): string => value.toString(16).padStart(8, '0');
export const digestOf = (crc: number): string => `crc32:${hex32(crc)}`;
export const crcOf = (digest: string): number => parseInt(digest.slice('crc32:'.length), 16);

export function factsOf(run: RunFacts): RunFacts {
  const { id, uuid, host, job, pool, level, baseUuid, sequence, startedAt, cutAt, streamCount } = run;
  return { id, uuid, host, job, pool, level, baseUuid, sequence, startedAt, cutAt, streamCount };
}

export function copyFactsOf({ uuid, pool }: { uuid?: string; pool: string }): CopyFacts | undefined {
  return uuid === undefined ? undefined : { uuid, pool };
}

/** The uuid of the copy that a seal or an index belongs to. */
export const copyUuidIn = ({ run, copy }: Pick<Seal, 'run' | 'copy'>): string => copy?.uuid ?? run.uuid;

export const documentName = (kind: keyof Documents): string => `reel-${kind}.json`;

export function jsonText<Kind extends keyof Documents>(kind: Kind, value: Documents[Kind]): string {
  const body = { version: versionFor(kind, value), ...value };
  const check = hex32(crc32(JSON.stringify(body)));
  return `${JSON.stringify({ ...body, check }, undefined, 1)}\n`;
}

export function encodeJson<Kind extends keyof Documents>(kind: Kind, value: Documents[Kind]): Buffer {
  return encodeDocument(documentName(kind), jsonText(kind, value));
}

/** `undefined` when the content is damaged. */
export function parseJson<Kind extends keyof Documents>(
  kind: Kind,
  content: Buffer | undefined,
): Documents[Kind] | undefined {
  let parsed: { version?: number; check?: string };
  try {
    parsed = { ...(JSON.parse(content?.toString() ?? '') as object) };
  } catch {
    // Damaged or foreign bytes are no document, and callers report a document that is missing.
    return undefined;
  }
  const { check, ...body } = parsed;
  if (check !== hex32(crc32(JSON.stringify(body)))) return undefined;
  const { version, ...value } = body;
  if (version !== undefined && version <= VERSIONS[kind]) return value as Documents[Kind];
  throw new ReelError(
    'newer-format',
    `the tape's ${kind} is from a newer version of reel. Upgrade reel, or restore with GNU tar.`,
  );
}

export function findJson<Kind extends keyof Documents>(kind: Kind, archive: Buffer): Documents[Kind] | undefined {
  return parseJson(kind, findDocument(archive, documentName(kind)));
}

/** One record, so that it is on the tape whole or not at all. */
function smallArchive(...members: Buffer[]): Buffer {
  const archive = Buffer.concat([...members, END_OF_ARCHIVE]);
  if (archive.length > SMALL_RECORD) throw new RangeError('a label or seal must fit one record');
  return Buffer.concat([archive], SMALL_RECORD);
}

/** `encoding` is that of the tape's pool. */
export function encodeLabel(label: TapeLabel, encoding?: Encoding): Buffer {
  const header = encodeVolumeHeader({ format: 'gnu', volume: 1, label: label.name });
  return smallArchive(header, encodeJson('label', label), encodeDocument('RESTORE.txt', restoreText(label, encoding)));
}

export const SCRATCH_MARK = 'reel-scratch.txt';

/** What a drive test leaves on a blank tape, since not every drive can erase one. */
export function encodeScratchMark(): Buffer {
  return smallArchive(
    encodeDocument(SCRATCH_MARK, 'A drive test used this tape. It holds no data, and counts as blank.\n'),
  );
}

/** The tape may have been labelled before its pool was encrypted, so such a part has instructions of its own. */
export function encodeSeal(seal: Seal, blockSize: number): Buffer {
  const instructions = seal.encoding ? [encodeDocument('RESTORE.txt', sealRestoreText(seal.encoding, blockSize))] : [];
  return smallArchive(encodeJson('seal', seal), ...instructions);
}
