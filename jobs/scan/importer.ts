// Enters into the catalog what seals and indexes say. They may come in any order, over several scans: a run
// is first entered as unfinished, which keeps its tapes from being recycled, and is finished by its index.
// Whether it is restorable then depends on its parts, which check-tape.ts compares with what was read.
import type { Catalog } from '../../catalog/catalog';
import { FIRST_COPY, firstCopyOf } from '../../catalog/copies';
import { isCommitted, type Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { crcOf, factsOf, type IndexHead, type PartFacts, type RunFacts } from '../../volumes/format/documents';
import { runOf } from '../../volumes/tape/contents';
import { commitRun } from '../commit-run';
import { describedRuns, followedRuns, holdsAnotherRun, indexHeads, type KnownTape, tapeNamedBy } from './evidence';
import { type IndexChunks, wantsIndex } from './index-chunks';
import type { ScannedTape } from './read-tape';

const UNFINISHED = 'its index has not been found: it did not finish, or another of its tapes has yet to be scanned';
const OVERWRITTEN = 'it did not finish, and a later run has overwritten part of it';

function entryFor({ part: number, digest, ...rest }: PartFacts): Partial<TapeFile> & Pick<TapeFile, 'kind' | 'number'> {
  const { streamStart, streamEnd, leadInLength, leadInCrc, length } = rest;
  return { kind: 'part', number, streamStart, streamEnd, leadInLength, leadInCrc, length, crc: crcOf(digest) };
}

export class Importer {
  /** Runs that became finished. */
  readonly imported = new Set<number>();
  /** The heads of the indexes of which every piece was read, by their runs' uuids. */
  private readonly wholeIndexes = new Map<string, IndexHead>();
  private readonly overwritten = new Set<string>();

  /** `known` are those of the `scanned` tapes that could be identified. */
  constructor(
    private readonly catalog: Catalog,
    private readonly chunks: IndexChunks,
    private readonly scanned: readonly ScannedTape[],
    private readonly known: readonly KnownTape[],
  ) {
    for (const { index } of scanned.flatMap(({ files }) => files)) {
      if (index?.chunks === undefined) continue;
      const { uuid } = index.head.run;
      if (chunks.count(uuid) === index.chunks) this.wholeIndexes.set(uuid, index.head);
    }
    for (const head of indexHeads(scanned)) if (this.isOverwritten(head)) this.overwritten.add(head.run.uuid);
  }

  private isOverwritten({ run, parts }: IndexHead): boolean {
    return parts.some(({ tape: label, file }) => {
      const scanned = this.known.find(({ tape }) => tape.uuid === label.id);
      return scanned !== undefined && holdsAnotherRun(scanned, file, run.uuid);
    });
  }

  enterAll(): void {
    const described = describedRuns(this.scanned);
    this.catalog.transaction(() => {
      this.enterRuns(described);
      this.reviveRuns(described);
      for (const tape of this.known) this.enterFiles(tape);
    });
    for (const { uuid } of described) {
      const run = this.runWith(uuid);
      const head = this.wholeIndexes.get(uuid);
      if (!head || !wantsIndex(this.catalog, run)) continue;
      if (!this.overwritten.has(uuid)) this.finish(run, head);
      else if (!run.knownFailed && !isCommitted(run)) this.catalog.runs.update(run.id, { error: OVERWRITTEN });
    }
  }

  private runWith(uuid: string): Run {
    const run = this.catalog.runs.byUuid(uuid);
    if (!run) throw new Error('a scanned run has not been entered');
    return run;
  }

  /** A run keeps the number in its labels if that is free. This host's runs have the first choice. */
  private enterRuns(described: readonly RunFacts[]): void {
    const { catalog } = this;
    const own = described.filter((facts) => catalog.owns(facts));
    const others = described.filter((facts) => !catalog.owns(facts));
    for (const facts of [...own, ...others]) {
      if (!catalog.runs.byUuid(facts.uuid) && !catalog.runs.byId(facts.id)) this.addRun(facts, facts.id);
    }
    // Also a part with no seal has a number, which a new run must not repeat.
    const numbers = this.scanned.flatMap(({ files }) => files.flatMap(({ content }) => runOf(content)?.id ?? []));
    catalog.runs.reserveNumbers(numbers.reduce((most, number) => Math.max(most, number), 0));
    for (const facts of described) {
      const run = catalog.runs.byUuid(facts.uuid) ?? this.addRun(facts, undefined);
      if (run.id !== facts.id) catalog.runs.update(run.id, { numberOnTape: facts.id });
    }
  }

  private addRun(facts: RunFacts, id: number | undefined): Run {
    const run = this.catalog.runs.add({ ...factsOf(facts), id, status: 'failed', error: UNFINISHED });
    this.catalog.copies.add({ ...firstCopyOf(run), pool: run.pool });
    return run;
  }

  /** A copy of the state folder can have as failed a run that went on to finish. */
  private reviveRuns(described: readonly RunFacts[]): void {
    const followed = followedRuns(this.scanned);
    for (const { uuid } of described) {
      const run = this.runWith(uuid);
      const hasFinished = followed.has(uuid) || (this.wholeIndexes.has(uuid) && !this.overwritten.has(uuid));
      if (run.knownFailed && hasFinished) this.catalog.runs.update(run.id, { knownFailed: false, error: UNFINISHED });
    }
  }

  private enterFiles({ tape, files }: KnownTape): void {
    const { copies, damage, tapeFiles } = this.catalog;
    for (const { number: file, content, index } of files) {
      const uuid = content.kind === 'seal' ? content.seal.run.uuid : index?.head.run.uuid;
      const run = uuid === undefined ? undefined : this.runWith(uuid);
      if (!run || run.knownFailed || run.status === 'running') continue;
      const copy = firstCopyOf(run);
      if (content.kind === 'seal') {
        const { seal } = content;
        const address = files.find(({ number }) => number === file - 1)?.address;
        tapeFiles.put({ ...copy, ...entryFor(seal), tapeId: tape.id, file: file - 1, address });
        if (seal.last) copies.update(copy, { partCount: seal.part, streamLength: seal.streamEnd });
        damage.clearGone(copy, 'part-gone', tape.uuid);
      } else if (index) {
        tapeFiles.put({
          ...copy,
          kind: 'index',
          number: index.head.piece,
          tapeId: tape.id,
          file,
          length: index.length,
        });
        damage.clearGone(copy, 'index-gone', tape.uuid);
      }
    }
  }

  private finish(run: Run, head: IndexHead): void {
    const { catalog } = this;
    const { summary, finishedAt, missed, keeps, directoryRecords, damage: damageReport, parts } = head;
    const commit = (): void => {
      catalog.tapeFiles.removeUnwritten(run.id);
      for (const part of parts) this.enterClaim(run, part);
      catalog.damage.clear(firstCopyOf(run), ['rebuilt']);
      const facts = { summary, finishedAt, missed, keeps, directoryRecords, damageReport };
      commitRun(catalog, run, { facts, parts, clockJumped: head.clockJumped ?? false });
    };
    if (isCommitted(run)) {
      // Others may be reading its tree, which must not be seen half replaced.
      catalog.transaction(() => {
        this.chunks.stage(run);
        commit();
      });
      return;
    }
    this.chunks.stage(run);
    catalog.transaction(commit);
    this.imported.add(run.id);
  }

  /** An index names its run's other tapes too. That is only a claim until the part is seen there. */
  private enterClaim(run: Run, part: IndexHead['parts'][number]): void {
    const { catalog } = this;
    const tape = tapeNamedBy(catalog, part.tape, this.known);
    if (!tape) {
      const why = `tape ${part.tape.name} has been recycled`;
      catalog.damage.add([{ ...firstCopyOf(run), kind: 'part-gone', why, tapeUuid: part.tape.id }]);
      return;
    }
    const place = { runId: run.id, copy: FIRST_COPY, tapeId: tape.id, file: part.file };
    const isSeen = this.isSeen(run, tape, part.file);
    catalog.tapeFiles.put({ ...place, ...entryFor(part), unconfirmed: !isSeen });
    if (!isSeen) catalog.tapes.update(tape.id, { unscanned: true });
  }

  /** What a run entered before it seemed to fail lies beyond the files that its tape is known to have. */
  private isSeen(run: Run, tape: Tape, file: number): boolean {
    const entries = this.catalog.tapeFiles.ofRun(run.id, 'part');
    return file < tape.files && entries.some((entry) => entry.tapeId === tape.id && entry.file === file);
  }
}
