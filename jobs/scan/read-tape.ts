// Reads one tape from its label to its end, spacing over the data. It only gathers evidence: importer.ts
// weighs that, once all the tapes are read.
import { readPosition } from '../../device/scsi/position';
import { errorMessage } from '../../base/errors';
import type { Keyring } from '../../volumes/codec/keyring';
import type { TapeLabel } from '../../volumes/format/documents';
import { type IndexPiece, measureIndex, readIndexPiece, type StoredIndex } from '../../volumes/reading/index-reader';
import { examineFile, type TapeFileContent } from '../../volumes/tape/contents';
import type { TapeCursor } from '../../volumes/tape/cursor';
import type { IndexChunks } from './index-chunks';

export interface ScannedFile {
  number: number;
  content: TapeFileContent;
  /** The block address of its start, if the drive gives one. */
  address?: number;
  /** For an index that was read whole. */
  index?: IndexPiece;
  /** In its place, for an encrypted index that there is no key for. */
  locked?: StoredIndex;
}

export interface ScannedTape {
  /** Absent when the label is damaged; the indexes are still worth having. */
  label: TapeLabel | undefined;
  /** From file 1 on. */
  files: ScannedFile[];
  /** There is no room after the last file, or no filemark to append after. */
  isClosed: boolean;
  /** Set if an error kept the rest of the tape from being read. */
  stoppedBy?: string;
}

export interface TapeToRead {
  cursor: TapeCursor;
  label: TapeLabel | undefined;
  chunks: IndexChunks;
  keyring: Keyring;
  signal: AbortSignal;
}

const isAtEndOfData = async (cursor: TapeCursor): Promise<boolean> => (await cursor.drive.status()).atEndOfData;

async function readFile({ cursor, chunks, keyring }: TapeToRead, number: number): Promise<ScannedFile> {
  const content = await examineFile(cursor, number);
  if (content.kind !== 'index') return { number, content };
  const encoding = 'encoding' in content.head ? content.head.encoding : undefined;
  if (!keyring.opens(encoding)) return { number, content, locked: await measureIndex(cursor, number) };
  const keys = encoding?.recipients && { keyring, recipients: encoding.recipients };
  const index = await readIndexPiece(cursor, number, chunks.collectorFor(content.head), keys);
  return { number, content, index };
}

/** A passing error looks like damage, or like the end of the data, so whatever is in doubt is read once more. */
async function readFileWithCare(tape: TapeToRead, number: number): Promise<ScannedFile> {
  const file = await readFile(tape, number);
  const { kind } = file.content;
  const isUnreadable = kind === 'unknown' || (kind === 'index' && !file.index && !file.locked);
  const isUnprovenEnd = kind === 'nothing' && !(await isAtEndOfData(tape.cursor));
  if (!isUnreadable && !isUnprovenEnd) return file;
  tape.cursor.assume(-1);
  return readFile(tape, number);
}

async function passFilemark(cursor: TapeCursor, file: number): Promise<'passed' | 'end-of-data' | 'failed'> {
  for (let tries = 0; tries < 2; tries++) {
    if (await cursor.hasFilemark(file)) return 'passed';
    if (await isAtEndOfData(cursor)) return 'end-of-data';
  }
  return 'failed';
}

async function readFiles(tape: TapeToRead, scanned: ScannedTape): Promise<void> {
  // Each file's address is read at its start. If even the first cannot be reached, reading it says so.
  await tape.cursor.hasFilemark(0);
  // A reset can cut a labelling short. Nothing can be appended then, but the tape can be labelled again.
  if ((await passFilemark(tape.cursor, 0)) === 'end-of-data') {
    scanned.isClosed = true;
    return;
  }
  // A drive may be set to end its data with two filemarks.
  let empties = 0;
  for (let number = 1; empties < 2; number++) {
    tape.signal.throwIfAborted();
    const position = await readPosition(tape.cursor.drive);
    const file = await readFileWithCare(tape, number);
    if (position?.file === number) file.address = position.address;
    if (file.content.kind === 'nothing') break;
    scanned.files.push(file);
    empties = file.content.kind === 'empty' ? empties + 1 : 0;
    const outcome = await passFilemark(tape.cursor, number);
    if (outcome === 'passed') continue;
    if (outcome === 'failed') scanned.stoppedBy = 'the drive cannot space past it';
    scanned.isClosed = true;
    return;
  }
  scanned.isClosed = (await tape.cursor.drive.status()).nearEnd;
}

export async function readTape(tape: TapeToRead): Promise<ScannedTape> {
  const scanned: ScannedTape = { label: tape.label, files: [], isClosed: false };
  try {
    await readFiles(tape, scanned);
  } catch (error) {
    scanned.stoppedBy = errorMessage(error).replace(/\.$/, '');
  }
  return scanned;
}
