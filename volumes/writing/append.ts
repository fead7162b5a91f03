// Before a tape is appended to or recycled, it must end where the catalog says. If it does not, the
// catalog is older than the tape, and writing would destroy runs that it has never heard of.
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import { isSalvaged } from '../../catalog/runs';
import { ReelError } from '../../base/errors';
import { copyUuidOf, examineFile, runOf, type TapeFileContent } from '../tape/contents';
import type { TapeCursor } from '../tape/cursor';

function describe(content: TapeFileContent): string {
  const run = runOf(content);
  if (run) return `a ${content.kind === 'index' ? 'list of members' : content.kind} of run ${run.id} (job ${run.job})`;
  return content.kind === 'nothing' ? 'nothing' : 'something that reel cannot identify';
}

function mismatch(tape: Tape, drive: string, what: string): ReelError {
  const remedy = `Nothing was written to it. Run "reel scan ${drive}" to bring the catalog up to date.`;
  return new ReelError('tape-mismatch', `tape ${tape.name} is not as the catalog knows it: ${what}. ${remedy}`);
}

export interface TapeInDrive {
  catalog: Catalog;
  cursor: TapeCursor;
  tape: Tape;
  drive: string;
}

/** Another machine got to the tape first. That is no sign of an old catalog, so the job can take another tape. */
function refuseOtherHost(catalog: Catalog, tape: Tape, content: TapeFileContent): void {
  const run = runOf(content);
  if (!run || catalog.owns(run)) return;
  const host = catalog.hostOf(run);
  catalog.tapes.update(tape.id, { hosts: [...(tape.hosts ?? []), host] });
  throw new ReelError('other-hosts-tape', `tape ${tape.name} has runs of host ${host}. Load another tape.`);
}

export async function checkLastSeal({ cursor, tape, drive }: TapeInDrive): Promise<void> {
  const content = tape.lastSealFile === 0 ? undefined : await examineFile(cursor, tape.lastSealFile);
  if (content && (content.kind === 'part' || runOf(content)?.uuid !== tape.lastSealRun)) {
    throw mismatch(tape, drive, `file ${tape.lastSealFile} should close its last run, but holds ${describe(content)}`);
  }
  if (!(await cursor.hasFilemark(tape.files - 1)))
    throw mismatch(tape, drive, `the end of file ${tape.files - 1} cannot be found`);
}

/**
 * A broken run's last attempt at a part or an index stays where it is if the run is ended on another tape. The
 * catalog knows every seal of such a run, so a part that has one is still refused, at its seal.
 */
function isLeftBySalvage(catalog: Catalog, content: TapeFileContent): boolean {
  const uuid = content.kind === 'seal' ? undefined : copyUuidOf(content);
  const run = uuid === undefined ? undefined : catalog.runs.byUuid(uuid);
  return run !== undefined && isSalvaged(run) && catalog.owns(run);
}

/** Tells whether a tape file is one that this catalog saw a failed run or copy write. Only such a file is overwritten. */
export function remainsOn(catalog: Catalog, tape: Tape): (file: number, content: TapeFileContent) => boolean {
  const remains = new Set<string>();
  for (const { runId, copy, kind, file, length } of catalog.tapeFiles.onTape(tape.id)) {
    const writer = catalog.describeCopy({ runId, copy });
    if (writer?.state !== 'failed') continue;
    // A part's length is entered before its seal is written. So a part with no length can have no seal.
    for (const at of kind === 'part' && length > 0 ? [file, file + 1] : [file]) {
      // A crash can leave too little of a file to tell whose it is.
      remains.add(`${at} ${writer.uuid}`).add(`${at} unknown`);
    }
  }
  return (file, content) => remains.has(`${file} ${copyUuidOf(content) ?? 'unknown'}`);
}

/**
 * The known files may be followed only by the remains of runs and copies that this catalog saw fail.
 * Returns how many files the tape has, those remains included.
 */
export async function checkNothingFollows({ catalog, cursor, tape, drive }: TapeInDrive): Promise<number> {
  const isRemains = remainsOn(catalog, tape);
  // A drive may be set to end its data with two filemarks.
  let file = tape.files;
  for (let empties = 0; empties < 2; file++) {
    const content = await examineFile(cursor, file);
    if (content.kind === 'nothing') break;
    if (content.kind === 'empty') empties++;
    else if (!isRemains(file, content) && !isLeftBySalvage(catalog, content)) {
      refuseOtherHost(catalog, tape, content);
      throw mismatch(tape, drive, `file ${file}, after its last known run, holds ${describe(content)}`);
    }
  }
  return file;
}

/**
 * What a failed run left on a WORM tape cannot be written over, so the next run goes after it. `files` counts
 * those remains. Returns the tape as it then is.
 */
export async function passRemains({ catalog, cursor, tape }: TapeInDrive, files: number): Promise<Tape> {
  if (files === tape.files) return tape;
  if (!(await cursor.hasFilemark(files - 1))) {
    await cursor.drive.control('end-of-data');
    await cursor.drive.control('write-filemarks');
    cursor.assume(-1);
  }
  catalog.tapes.update(tape.id, { files });
  return { ...tape, files };
}
