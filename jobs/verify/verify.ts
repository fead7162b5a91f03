// A verify reads a run back through reading/, with verify-thread.ts as its worker. That thread checks each member,
// and with `--compare` also compares it with the disk (compare.ts). What the verify finds replaces the damage that
// earlier reading recorded in the catalog. With no key for an encrypted copy, only its checksums on tape are checked.

import type { Catalog } from '../../catalog/catalog';
import { type Copy, type CopyKey, stateOfCopy } from '../../catalog/copies';
import { type DamageMark, FOUND_BY_READING } from '../../catalog/damage';
import type { Run } from '../../catalog/runs';
import { runsResumedBy } from '../../catalog/broken-runs';
import { treeOf } from '../../catalog/partial-tree';
import type { DriveConfig } from '../../config/config';
import { required } from '../../base/errors';
import { fromPrintable } from '../../base/bytes';
import { EndsCheck } from '../reading/ends-check';
import { encodingOfCopy } from '../../volumes/codec/encoding';
import { type PartOnTape, placeOfPart } from '../../volumes/reading/part-reader';
import { partsOfCopy } from '../../volumes/reading/run-reader';
import { type JobContext, keyringOf } from '../context';
import { joinReports } from '../reading/join-reports';
import { readBack, type Reading, type ReadReport } from '../reading/read-back';
import { libraryOfCopy } from '../reading/choose-copy';
import type { VerifyInput } from './verify-thread';

export interface VerifyRequest {
  run: Run;
  /** The default is the run's earliest. */
  copy?: Copy;
  drive: DriveConfig;
  onlyThisDrive?: boolean;
  /** Also compare each file with the disk. */
  compare: boolean;
  /** Nobody is there: no tape is asked for, and one that is not at hand does not count against the copy. */
  isUnasked?: boolean;
  /** A key that does not fit is an error. Otherwise it counts as no key. */
  refusesWrongKey?: boolean;
}

/**
 * A part that does not match its checksum counts as a damaged archive, unless a damaged file in it explains the
 * mismatch and what lies around the files is sound.
 */
function marksOutsideFiles({ reader, lost, doubts }: Reading, ends: EndsCheck): DamageMark[] {
  return reader.mismatches.flatMap(({ at: { part }, why }): DamageMark[] => {
    const hasLostFile = lost.some(
      ({ offset, length }) => offset < part.streamEnd && offset + length > part.streamStart,
    );
    const hasDoubt = doubts.some(({ start, end }) => start < part.streamEnd && end > part.streamStart);
    const isExplained = hasLostFile && !hasDoubt && ends.hasPassed;
    return isExplained ? [] : [{ runId: part.runId, copy: part.copy, kind: 'archive', why }];
  });
}

function marksForMissingTapes(catalog: Catalog, { runId, copy }: CopyKey, { reader }: Reading): DamageMark[] {
  return [...reader.missingTapes.keys()].flatMap((id): DamageMark[] => {
    const tape = catalog.tapes.byId(id);
    return tape ? [{ runId, copy, kind: 'unavailable', why: `tape ${tape.name} could not be had to verify it` }] : [];
  });
}

/**
 * Parts that match their seals are as they were written. That disproves what was said of the tapes, but not that a
 * file or the archive is damaged, since it may have been written so.
 */
function clearFaultsOfTapes(catalog: Catalog, copy: CopyKey, parts: readonly PartOnTape[]): void {
  const isOfTape = ({ why }: DamageMark): boolean => parts.some((at) => why.startsWith(placeOfPart(at)));
  const others = catalog.damage.of(copy).filter((mark) => mark.kind === 'archive' && !isOfTape(mark));
  catalog.damage.clear(copy, ['archive', 'unavailable', 'index']);
  catalog.damage.add(others);
}

/** A part whose tape was forgotten or recycled is not among `parts`, and so was never looked for. */
function hasReachedEveryPart(copy: Copy, parts: readonly PartOnTape[], { reader }: Reading): boolean {
  const numbers = new Set(parts.map(({ part }) => part.number));
  return numbers.size === copy.partCount && reader.missingTapes.size === 0;
}

/** A verify that reached every part knows the copy better than any earlier mark. */
function record(
  catalog: Catalog,
  copy: Copy,
  reading: Reading,
  ownMarks: DamageMark[],
  parts: readonly PartOnTape[],
): void {
  const marks = [...reading.marks, ...ownMarks];
  const isComplete = hasReachedEveryPart(copy, parts, reading);
  catalog.transaction(() => {
    const isMarked = (): boolean => catalog.damage.of(copy).some(({ kind }) => FOUND_BY_READING.includes(kind));
    const wasMarked = isMarked();
    if (isComplete) {
      if (reading.report.sealsOnly) clearFaultsOfTapes(catalog, copy, parts);
      else catalog.damage.clear(copy, FOUND_BY_READING);
      catalog.tapeFiles.confirm(copy);
      catalog.copies.update(copy, { verifiedAt: Date.now(), failedVerifies: undefined });
    }
    catalog.damage.add(marks);
    if (marks.length > 0 || isMarked() || !isComplete) return;
    if (wasMarked) catalog.copies.update(copy, { cleared: true });
    // A salvaged run's error says why it broke off.
    const isWhole = catalog.runs.byId(copy.runId)?.cutAt === undefined;
    if (reading.report.faults.length === 0 && isWhole) catalog.runs.update(copy.runId, { error: undefined });
  });
}

/** Whether there is no key for the copy. Fails if the request cannot do without one. */
function lacksKey(context: JobContext, { run, compare, refusesWrongKey }: VerifyRequest, copy: Copy): boolean {
  const keyring = keyringOf(context);
  const encoding = encodingOfCopy(context.catalog, copy);
  if (keyring.opens(encoding)) return false;
  const isWrongKey = refusesWrongKey && keyring.hasKeyMeantFor(copy.pool);
  if (compare || isWrongKey) throw keyring.refusal(`run ${run.id}`, encoding);
  return true;
}

/** Reads back all that `run` wrote: every member, every part against its seal, and the index. */
export async function verifyOne(context: JobContext, request: VerifyRequest): Promise<ReadReport> {
  const { catalog } = context;
  const { run, compare } = request;
  const copy = request.copy ?? required(catalog.copies.ofRun(run.id)[0], 'a copy to verify');
  const log = context.log.child({ job: run.job, run: run.id });
  const ends = new EndsCheck(run);
  const parts = partsOfCopy(catalog, run, copy);
  const sealsOnly = lacksKey(context, request, copy);
  log.info('verify started');
  const reading = await readBack<VerifyInput>(context, {
    ...request,
    driveFor: (at) => (request.onlyThisDrive ? undefined : libraryOfCopy(context.config, at)),
    mayAsk: () => !request.isUnasked,
    chain: [run],
    parts,
    module: 'jobs/verify/verify-thread',
    input: { runId: run.id, compare, sealsOnly },
    feed: async (reader, ranges, sink) => {
      if (sealsOnly) await reader.auditWhole(ranges, (bytes) => context.monitor.progress({ bytes }));
      else await reader.readWhole(ranges, ends.watch(sink));
      for (const at of partsOfCopy(catalog, run, copy, 'index')) await reader.auditIndex(at);
    },
  });
  const forMissing = request.isUnasked ? [] : marksForMissingTapes(catalog, copy, reading);
  const ownMarks = [...marksOutsideFiles(reading, ends), ...forMissing];
  const { report } = reading;
  if (sealsOnly) Object.assign(report, { sealsOnly, recipients: encodingOfCopy(context.catalog, copy)?.recipients });
  record(catalog, copy, reading, ownMarks, parts);
  log.info({ files: report.files, damaged: report.damaged.length, faults: report.faults }, 'verify ended');
  return report;
}

/** Verifies a run, and first the broken runs that it resumed, since they hold the rest of its files. */
export async function verify(context: JobContext, request: VerifyRequest): Promise<ReadReport> {
  const { catalog } = context;
  const pool = request.copy && catalog.copies.get(request.copy)?.pool;
  const reports: ReadReport[] = [];
  for (const run of runsResumedBy(catalog, request.run).reverse()) {
    const copies = catalog.copies.ofRun(run.id);
    const copy = copies.findLast((other) => other.pool === pool && stateOfCopy(run, other) === 'finished');
    const report = await verifyOne(context, { ...request, run, copy });
    // What changed before the resume was stored again, so its first version is bound to differ from the disk.
    const chain = catalog.runs.chainOf(request.run).map(({ id }) => id);
    const tree = treeOf(catalog, chain);
    const differences = report.differences.filter(({ path }) => {
      const found = tree.find(fromPrintable(path));
      return found !== undefined && 'file' in found && found.file.runId === run.id;
    });
    reports.push({ ...report, differences });
  }
  reports.push(await verifyOne(context, request));
  return reports.reduce(joinReports);
}
