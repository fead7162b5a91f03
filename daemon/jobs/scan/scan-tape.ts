// Reads one tape from its label to its end, spacing over the data.
import type { Catalog } from '../../../catalog/catalog';
import { isCommitted } from '../../../catalog/runs';
import type { Tape } from '../../../catalog/tapes';
import { SMALL_RECORD } from '../../../volumes/format/documents';
import { forgetRuns } from '../../../volumes/retention';
import { examineFile, runOf, type TapeFileContent } from '../../../volumes/tape/contents';
import type { TapeCursor } from '../../../volumes/tape/cursor';
import type { Importer } from './importer';

export interface TapeScan {
  catalog: Catalog;
  importer: Importer;
  cursor: TapeCursor;
  /** Absent when the label is damaged; the indexes are still worth having. */
  tape: Tape | undefined;
  signal: AbortSignal;
  warn: (message: string) => void;
}

type End = Pick<Tape, 'files' | 'bytes' | 'full' | 'anchorFile' | 'anchorRun'>;

/** Enters one file, and returns how many bytes it accounts for if it is a sound seal or index. */
async function enterFile(
  { importer, cursor, tape, warn }: TapeScan,
  file: number,
  content: TapeFileContent,
): Promise<number | undefined> {
  const place = `tape ${tape?.name ?? 'with a damaged label'}, file ${file}`;
  if (content.kind === 'unknown') warn(`${place} cannot be identified`);
  if (content.kind === 'seal') {
    if (tape) importer.enterSeal(tape, file, content.seal);
    return content.seal.length + SMALL_RECORD;
  }
  if (content.kind !== 'index') return undefined;
  const length = await importer.enterIndex(cursor, tape, file, content.head);
  if (length === undefined) warn(`${place}: the index of run ${content.head.run.id} is damaged`);
  return length;
}

/** Whatever it cannot account for stays on the tape, and new runs go after it. */
async function readToEnd(scan: TapeScan): Promise<End> {
  const { catalog, cursor, signal } = scan;
  const end: End = { files: 1, bytes: SMALL_RECORD, full: false, anchorFile: 0, anchorRun: undefined };
  for (let file = 1, empties = 0; empties < 2; file++) {
    signal.throwIfAborted();
    const content = await examineFile(cursor, file);
    if (content.kind === 'nothing') break;
    empties = content.kind === 'empty' ? empties + 1 : 0;
    const run = runOf(content);
    if (content.kind === 'empty' || catalog.runs.byUuid(run?.uuid ?? '')?.knownFailed) continue;

    const bytes = await enterFile(scan, file, content);
    // With no filemark to count, there is no safe place to append, and no proof that nothing lies beyond.
    if (!(await cursor.hasFilemark(file)))
      return { ...end, files: Math.max(file + 1, scan.tape?.files ?? 0), full: true };
    end.files = file + 1;
    end.full = content.kind === 'seal' && !content.seal.last;
    if (bytes !== undefined) Object.assign(end, { bytes: end.bytes + bytes, anchorFile: file, anchorRun: run?.uuid });
  }
  return { ...end, full: end.full || (await cursor.drive.status()).nearEnd };
}

export async function scanTape(scan: TapeScan): Promise<void> {
  const { catalog, tape, warn } = scan;
  const end = await readToEnd(scan);
  if (!tape) return;
  catalog.transaction(() => {
    const beyond = catalog.tapeFiles.onTape(tape.id).filter(({ file }) => file >= end.files);
    const committed = beyond.flatMap((entry) => {
      const run = catalog.runs.byId(entry.runId);
      return run && isCommitted(run) ? [entry] : [];
    });
    const lost = forgetRuns(
      catalog,
      new Set(committed.filter(({ kind }) => kind === 'part').map(({ runId }) => runId)),
    );
    for (const { id } of lost) warn(`run ${id} left the catalog: tape ${tape.name} no longer has data that it needs`);
    if (committed.length > 0) catalog.tapeFiles.removeFrom(tape.id, end.files);

    const runs = catalog.tapeFiles.onTape(tape.id).map(({ runId }) => catalog.runs.byId(runId));
    const writtenAt = Math.max(tape.labelledAt, ...runs.map((run) => run?.finishedAt ?? 0));
    // The catalog may know that the tape is full, which reading cannot always show.
    const full = end.full || (tape.full && tape.writtenAt !== undefined && tape.files === end.files);
    const uses = Math.max(tape.uses, Number(end.files > 1));
    catalog.tapes.update(tape.id, { ...end, full, uses, writtenAt, capacity: full ? end.bytes : tape.capacity });
  });
}
