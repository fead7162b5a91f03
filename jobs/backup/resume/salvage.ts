// Turns a broken run into one that the next can build on: its layers are cut back to the sealed parts, one more
// volume ends its archive (ending.ts), and it gets an index. Each step can be repeated, so a kill at any point leaves
// a broken run that can be salvaged again.
import { ReelError, required } from '../../../base/errors';
import type { Catalog } from '../../../catalog/catalog';
import { Layers } from '../../../catalog/layers';
import type { Run, RunSummary } from '../../../catalog/runs';
import type { Cut } from '../../../catalog/tape-files';
import { Tree } from '../../../catalog/tree';
import { dropCutFile, dropFilesAfter } from '../../../snapshot/cut-tree';
import { RingReader, RingWriter } from '../../../threads/ring';
import { reportDamage } from '../../../volumes/damage-report';
import { digestOf, factsOf, type IndexHead, SMALL_RECORD } from '../../../volumes/format/documents';
import type { MemberSpans, VolumeSeries } from '../../../volumes/spanning';
import { archiveWriterFor } from '../../../volumes/writing/archive-writer';
import { IndexWriter } from '../../../volumes/writing/index-writer';
import { labelOf } from '../../../volumes/writing/labelling';
import { PartSeries } from '../../../volumes/writing/parts';
import type { RunTapes } from '../../../volumes/writing/run-tapes';
import { commitRun } from '../../commit-run';
import type { JobContext } from '../../context';
import { together, writingRingFor } from '../../pipeline';
import { EMPTY_SUMMARY } from '../../run-report';
import { cutFileOf, endingFrom } from './ending';
import type { SealedPart } from './sealed-parts';

export interface SalvagePlan {
  /** Writes under the broken run's name. Its run has `cutAt` set, for the seals and the index. */
  runTapes: RunTapes;
  sealed: SealedPart[];
  cut: Cut;
  /** The number of the backup that is doing this. */
  resumedBy: number;
  abandon: AbortController;
}

/** From now on the catalog counts the part and its seal as files of their tape, as a commit would have. */
function adoptPart(catalog: Catalog, { run, part, tape: { id, name }, hasRoom }: SealedPart): void {
  const tape = catalog.tapes.byId(id);
  const isEntered = catalog.tapeFiles.onTape(id).some(({ runId, file }) => runId === run.id && file === part.file);
  if (!tape || !isEntered) {
    throw new ReelError('base-lost', `tape ${name} was reused while run ${run.id} was resumed. Run the backup again.`);
  }
  if (tape.files > part.file) return;
  const bytes = tape.bytes + part.length + SMALL_RECORD;
  const end = { files: part.file + 2, bytes, lastSealFile: part.file + 1, lastSealRun: run.uuid };
  const fill = hasRoom ? {} : { full: true, capacity: bytes };
  const firstUse = part.file === 1 ? { uses: tape.uses + 1, firstWrittenAt: run.startedAt } : {};
  catalog.tapes.update(id, { ...end, ...fill, ...firstUse, writtenAt: Date.now() });
}

function keepOnlySealed(catalog: Catalog, run: Run, { sealed, cut }: SalvagePlan): Tree {
  const layers = new Layers(catalog.db);
  const [, ...bases] = catalog.runs.chainOf(run).map(({ id }) => id);
  const chain = [run.id, ...bases] as const;
  catalog.transaction(() => {
    for (const part of sealed) adoptPart(catalog, part);
    catalog.tapeFiles.markUnwritten(run.id, sealed.length);
    if (cut.member) dropFilesAfter(layers, run.id, cut.position, `/${cut.member.name}`);
    const cutFile = cutFileOf(cut);
    if (cutFile !== undefined) dropCutFile(layers, chain, cutFile);
  });
  return new Tree(layers, chain);
}

/** The member that was cut, as seen from a stream that begins at `start`. */
function spansFrom(start: number, cut: Cut): MemberSpans {
  const member = cutFileOf(cut) === undefined ? undefined : cut.member;
  const span = member && { ...member, body: member.body - start, data: member.data - start, end: member.end - start };
  return { after: (position) => (span && span.end > position ? span : undefined), forget: () => {} };
}

async function writeEnding(context: JobContext, plan: SalvagePlan, series: PartSeries, tree: Tree): Promise<void> {
  const { runTapes, sealed, cut, abandon } = plan;
  const { drive, pool } = runTapes.options;
  const start = required(sealed.at(-1), 'a sealed part').part.streamEnd;
  const memory = writingRingFor(drive, pool, 1);
  const ring = new RingReader(memory);
  const produce = async (): Promise<void> => {
    const writer = new RingWriter(memory);
    for (const piece of endingFrom(start, cut, tree)) await writer.writeAsync(piece);
    writer.end();
  };
  // The ring counts from 0, and the run's parts from the start of its archive.
  const shifted: VolumeSeries = {
    open: (number) => series.open(number),
    close: (written) => {
      const stretch = { streamStart: start + written.streamStart, streamEnd: start + written.streamEnd };
      return series.close({ ...written, ...stretch }, cut);
    },
  };
  const writer = archiveWriterFor(runTapes, {
    archive: memory,
    origin: start,
    spans: spansFrom(start, cut),
    series: shifted,
    firstVolume: sealed.length + 1,
  });
  await together([produce(), writer.write()], ring, context.signal, abandon);
}

function describePart({ part, tape }: SealedPart): IndexHead['parts'][number] {
  const { number, streamStart, streamEnd, leadInLength, leadInCrc, length, crc, file, encoding } = part;
  const stretch = { streamStart, streamEnd, leadInLength, leadInCrc, length, encoding };
  return { part: number, ...stretch, digest: digestOf(crc), tape: labelOf(tape), file };
}

function summarise(catalog: Catalog, run: Run, parts: IndexHead['parts']): RunSummary {
  const layers = new Layers(catalog.db);
  const summary = { ...EMPTY_SUMMARY, tapeBytes: parts.reduce((sum, { length }) => sum + length, 0) };
  for (const layer of layers.ofRun(run.id)) {
    for (const { type, size } of layers.entriesOf(layer)) {
      summary.files++;
      if (type === 'file') summary.bytes += size;
    }
  }
  return summary;
}

/** Returns the run as it then is. */
export async function salvage(context: JobContext, plan: SalvagePlan): Promise<Run> {
  const { catalog } = context;
  const { runTapes, sealed, resumedBy } = plan;
  const { run, session } = runTapes.options;
  const tree = keepOnlySealed(catalog, run, plan);

  const [, base] = catalog.runs.chainOf(run);
  const baseNumber = base && (base.numberOnTape ?? base.id);
  const series = new PartSeries(runTapes, baseNumber, resumedBy);
  if (!sealed.at(-1)?.isLast) await writeEnding(context, plan, series, tree);
  const parts = [...sealed.map(describePart), ...series.parts];
  const finishedAt = required(run.finishedAt, "a failed run's end");
  const facts = { finishedAt, summary: summarise(catalog, run, parts) };
  const head = { run: factsOf(run), ...facts, parts, keeps: [], damage: reportDamage(catalog) };
  await new IndexWriter(runTapes, head).write();
  await session.unmount();

  return catalog.transaction(() => {
    runTapes.commit();
    return commitRun(catalog, run, { facts: { ...facts, keeps: [] }, parts, clockJumped: false });
  });
}
