// Compares what the catalog says of a tape with what a scan read on it, and corrects the catalog.
import type { Catalog } from '../../catalog/catalog';
import type { DamageKind } from '../../catalog/damage';
import { isCommitted } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { copyUuidIn, crcOf, SMALL_RECORD } from '../../volumes/format/documents';
import { loseFiles } from '../../volumes/losing-tapes';
import { copyUuidOf, runOf } from '../../volumes/tape/contents';
import { remainsOn } from '../../volumes/writing/append';
import { fileAt, holdsPart, type KnownTape } from './evidence';

/** What became of an entry: it is there, it is gone, or it is there with this damage. */
type Outcome = 'sound' | 'gone' | { kind: DamageKind; what: string };

function checkPart(scanned: KnownTape, copyUuid: string, part: TapeFile): Outcome {
  const next = fileAt(scanned, part.file + 1)?.content;
  const seal = next?.kind === 'seal' ? next.seal : undefined;
  const isSealed =
    seal && copyUuidIn(seal) === copyUuid && seal.length === part.length && crcOf(seal.digest) === part.crc;
  if (!holdsPart(scanned, part.file, copyUuid, part.number)) {
    const isUnreadable = fileAt(scanned, part.file)?.content.kind === 'unknown';
    return isUnreadable ? { kind: 'archive', what: `file ${part.file}: the part's label is damaged` } : 'gone';
  }
  if (isSealed) return 'sound';
  if (next?.kind === 'unknown') return { kind: 'index', what: `file ${part.file + 1}: the seal is damaged` };
  return { kind: 'archive', what: `file ${part.file}: the part has no seal, and may be cut short` };
}

function checkIndex(scanned: KnownTape, copyUuid: string, { file, crc }: TapeFile): Outcome {
  const found = fileAt(scanned, file);
  if (found?.index && copyUuidIn(found.index.head) === copyUuid) return 'sound';
  if (found?.locked?.crc === crc && copyUuidOf(found.content) === copyUuid) return 'sound';
  const isDamaged = found && (found.content.kind === 'unknown' || copyUuidOf(found.content) === copyUuid);
  return isDamaged ? { kind: 'index', what: `file ${file}: the index is damaged` } : 'gone';
}

function checkEntries(catalog: Catalog, scanned: KnownTape, warn: (message: string) => void): void {
  const { tape, files, stoppedBy, label } = scanned;
  for (const entry of catalog.tapeFiles.onTape(tape.id)) {
    const writer = catalog.describeCopy(entry);
    const lastFile = entry.kind === 'part' ? entry.file + 1 : entry.file;
    const wasReached = stoppedBy === undefined || lastFile <= files.length;
    if (!writer || writer.state === 'failed' || writer.state === 'writing') continue;
    if (entry.length === 0 || !wasReached) continue;
    const { run, uuid } = writer;

    const outcome = entry.kind === 'part' ? checkPart(scanned, uuid, entry) : checkIndex(scanned, uuid, entry);
    if (outcome === 'gone') {
      const what = entry.kind === 'part' ? `part ${entry.number}` : 'index';
      const why = `tape ${tape.name} no longer has its ${what}`;
      loseFiles(catalog, tape, [entry], why);
      if (isCommitted(run) && entry.kind === 'part') {
        const isOnlyCopy = catalog.copies.ofRun(run.id).length === 1;
        warn(`run ${run.id} ${isOnlyCopy ? 'is not restorable' : 'has lost a copy'}: ${why}`);
      }
      continue;
    }
    catalog.tapeFiles.put({ ...entry, unconfirmed: false });
    const { runId, copy } = entry;
    catalog.damage.clearGone(entry, `${entry.kind}-gone`, tape.uuid);
    if (outcome !== 'sound')
      catalog.damage.add([{ runId, copy, kind: outcome.kind, why: `tape ${tape.name}, ${outcome.what}` }]);
    if (!label) catalog.damage.add([{ runId, copy, kind: 'index', why: `tape ${tape.name}: its label is damaged` }]);
  }
}

type End = Pick<Tape, 'files' | 'bytes' | 'full' | 'lastSealFile' | 'lastSealRun'>;

/** Whatever cannot be accounted for stays on the tape, and new runs go after it. A failed run's remains do not count. */
function endOf(catalog: Catalog, { tape, files, isClosed }: KnownTape): End {
  const isRemains = remainsOn(catalog, tape);
  const end: End = { files: 1, bytes: SMALL_RECORD, full: false, lastSealFile: 0, lastSealRun: undefined };
  let endsInRemains = false;
  for (const { number, content, index, locked } of files) {
    if (content.kind === 'empty') continue;
    const run = runOf(content);
    endsInRemains = run !== undefined && isRemains(number, content);
    if (endsInRemains) continue;
    end.files = number + 1;
    end.full = content.kind === 'seal' && !content.seal.last;
    const bytes = content.kind === 'seal' ? content.seal.length + SMALL_RECORD : (index ?? locked)?.length;
    if (bytes === undefined) continue;
    end.bytes += bytes;
    end.lastSealFile = number;
    end.lastSealRun = run?.uuid;
  }
  return { ...end, full: end.full || (isClosed && !endsInRemains) };
}

function updateTape(catalog: Catalog, scanned: KnownTape): void {
  const { tape, files, stoppedBy } = scanned;
  const writers = catalog.tapeFiles.onTape(tape.id).flatMap((entry) => catalog.describeCopy(entry) ?? []);
  const runs = writers.map(({ run }) => run);
  const seenHosts = files.flatMap(({ content }) => runOf(content)?.host ?? []);
  catalog.tapes.update(tape.id, { hosts: [...new Set(seenHosts)] });
  // Its end is not known; an append or a recycling checks that for itself.
  if (stoppedBy !== undefined || writers.some(({ state }) => state === 'writing')) return;

  const end = endOf(catalog, scanned);
  const writtenAt = runs.reduce((latest, run) => Math.max(latest, run.finishedAt ?? latest), tape.labelledAt);
  // The catalog may know that the tape is full, which reading cannot always show.
  const full = end.full || (tape.full && tape.writtenAt !== undefined && tape.files >= end.files);
  const uses = Math.max(tape.uses, Number(end.files > 1));
  const capacity = full ? end.bytes : tape.capacity;
  catalog.tapes.update(tape.id, { ...end, full, uses, writtenAt, capacity, formerUuid: undefined, unscanned: false });
}

export function checkTape(catalog: Catalog, scanned: KnownTape, warn: (message: string) => void): void {
  catalog.transaction(() => {
    checkEntries(catalog, scanned, warn);
    updateTape(catalog, scanned);
  });
}
