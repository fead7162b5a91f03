// The label of a part: a tar volume label, a line in an age header, or a frame that zstd skips. It carries its own
// checksum, so that a damaged label is not taken for another run's.
import { crc32 } from 'node:zlib';
import { BLOCK } from '../../archive/format/member';
import type { Encoding } from '../../catalog/tape-files';
import { AGE_MAGIC, isAgeFile } from '../codec/age';
import { programsFor } from '../codec/encoding';
import { afterLabelHeader } from '../codec/frames';
import { hex32, type RunFacts } from './documents';

export interface PartName {
  runId: number;
  runUuid: string;
  /** The run's uuid again, unless `reel copy` wrote the part. */
  copyUuid: string;
  job: string;
  /** Absent in tape format 1. */
  host?: string;
  part: number;
}

/** How much of a part `parsePartName` needs. */
export const PART_NAME_LENGTH = 2 * BLOCK;

const LABEL = /^(reel run (\d+) of (\S+), .*, id (\S+)), check (\w{8}) Volume (\d+)$/;
const checkOf = (text: string, part: number | string): string => hex32(crc32(`${text} ${part}`));

/** `baseId` is the number in the base's own labels. `endedBy` is the later run that writes the end of a broken one. */
export function partLabel(
  run: RunFacts,
  baseId: number | undefined,
  part: number,
  copyUuid?: string,
  endedBy?: number,
  encoding?: Encoding,
): string {
  const level = `level ${run.level}${baseId === undefined ? '' : ` after run ${baseId}`}`;
  const started = new Date(run.startedAt).toISOString().replace(/\.\d+/, '');
  const host = run.host === undefined ? '' : `, host ${run.host}`;
  const copy = copyUuid === undefined ? '' : `, copy ${copyUuid}`;
  const ending = endedBy === undefined ? '' : `, ended by run ${endedBy}`;
  // The tape's own label may be older than the pool's settings.
  const needs = encoding ? `, needs ${programsFor(encoding)} (see RESTORE.txt in the next file)` : '';
  const text = `reel run ${run.id} of ${run.job}, ${level}, ${started}${ending}${copy}${needs}${host}, id ${run.uuid}`;
  return `${text}, check ${checkOf(text, part)} Volume ${part}`;
}

export function describePart({ runId, job, part }: Pick<PartName, 'runId' | 'job' | 'part'>): string {
  return `part ${part} of run ${runId} (job ${job})`;
}

function labelIn(start: Buffer): string | undefined {
  if (isAgeFile(start)) return /^-> (.*)\n/.exec(start.toString('latin1', AGE_MAGIC.length, PART_NAME_LENGTH))?.[1];
  const inFrame = afterLabelHeader(start);
  if (inFrame) return /^(.*)\n/.exec(inFrame.toString('latin1', 0, PART_NAME_LENGTH))?.[1];
  // The label is the first pax record, so this works even on a part that broke off inside its volume header.
  return /^\d+ GNU\.volume\.label=(.*)\n/.exec(start.toString('latin1', BLOCK, PART_NAME_LENGTH))?.[1];
}

/** Names the part that starts with these bytes; `undefined` if they are something else, or damaged. */
export function parsePartName(start: Buffer): PartName | undefined {
  const label = labelIn(start);
  // Without a match there is no check either, so the defaults never get past the next line.
  const [, text = '', runId, job = '', runUuid = '', check, part = ''] = LABEL.exec(label ?? '') ?? [];
  if (check !== checkOf(text, part)) return undefined;
  const host = /, host (\S+), id /.exec(text)?.[1];
  const copyUuid = /, copy ([\w-]+), /.exec(text)?.[1] ?? runUuid;
  return { runId: Number(runId), runUuid, copyUuid, job, host, part: Number(part) };
}
