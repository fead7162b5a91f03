// Enters into the catalog what seals and indexes say. They may come in any order, over several scans: a run
// is first entered as unfinished, which keeps its tapes from being recycled, and is finished by its index.
// Whether it is restorable then depends on its parts, which check-tape.ts compares with what was read.
import type { Catalog } from '../../catalog/catalog';
import { type Copy, copyHoldsData, type CopyKey, firstCopyOf, stateOfCopy } from '../../catalog/copies';
import { isChainLink, isCommitted, type Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import {
  copyUuidIn,
  crcOf,
  factsOf,
  type IndexHead,
  type PartFacts,
  type RunFacts,
} from '../../volumes/format/documents';
import { runOf } from '../../volumes/tape/contents';
import { commitCopy, commitRun } from '../commit-run';
import { required } from '../../base/errors';
import { applyReport } from '../../volumes/damage-report';
import {
  copiesWithLockedIndex,
  type DescribedCopy,
  describedCopies,
  describedRuns,
  followedCopies,
  holdsAnotherCopy,
  indexHeads,
  type KnownTape,
  tapeNamedBy,
} from './evidence';
import { type IndexChunks, wantsIndex } from './index-chunks';
import type { ScannedTape } from './read-tape';

const UNFINISHED = 'its index has not been found: it did not finish, or another of its tapes has yet to be scanned';
const OVERWRITTEN = 'it did not finish, and a later run has overwritten part of it';

function entryFor({ part: number, digest, ...rest }: PartFacts): Partial<TapeFile> & Pick<TapeFile, 'kind' | 'number'> {
  const { streamStart, streamEnd, leadInLength, leadInCrc, length, encoding } = rest;
  const stretch = { streamStart, streamEnd, leadInLength, leadInCrc, length };
  return { kind: 'part', number, ...stretch, crc: crcOf(digest), encoding };
}

const isAt = (entry: TapeFile, tape: Tape, file: number): boolean =>
  entry.tapeId === tape.id && entry.file === file && entry.length > 0;

export class Importer {
  /** Runs that became finished. */
  readonly imported = new Set<number>();
  /** The uuids of the copies that the catalog did not have. */
  readonly newCopies = new Set<string>();
  /** The heads of the indexes whose last piece was read, by their copies' uuids. */
  private readonly indexEnds = new Map<string, IndexHead>();
  /** The copies of which the whole list of members was gathered. */
  private readonly listed = new Set<string>();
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
      const uuid = copyUuidIn(index.head);
      this.indexEnds.set(uuid, index.head);
      if (chunks.count(uuid) === index.chunks) this.listed.add(uuid);
    }
    for (const head of indexHeads(scanned)) if (this.isOverwritten(head)) this.overwritten.add(copyUuidIn(head));
  }

  private isOverwritten(head: IndexHead): boolean {
    return head.parts.some(({ tape: label, file }) => {
      const scanned = this.known.find(({ tape }) => tape.uuid === label.id);
      return scanned !== undefined && holdsAnotherCopy(scanned, file, copyUuidIn(head));
    });
  }

  enterAll(): void {
    const copies = describedCopies(this.scanned);
    this.catalog.transaction(() => {
      this.enterRuns(describedRuns(this.scanned));
      for (const copy of copies) this.enterCopy(copy);
      this.revive(copies);
      for (const tape of this.known) this.enterFiles(tape);
    });
    for (const described of copies) {
      const head = this.indexEnds.get(copyUuidIn(described));
      if (head) this.enterIndex(head);
    }
  }

  private enterIndex(head: IndexHead): void {
    const { catalog } = this;
    const uuid = copyUuidIn(head);
    const run = this.runWith(head.run.uuid);
    const copy = this.copyWith(head);
    if (this.overwritten.has(uuid)) {
      const isInDoubt = this.listed.has(uuid) && !run.knownFailed && !isChainLink(run);
      if (isInDoubt) catalog.runs.update(run.id, { error: OVERWRITTEN });
    } else if (this.listed.has(uuid) && wantsIndex(catalog, run)) {
      this.finish(run, head);
    } else if (run.summary && copy.state === 'unfinished') {
      catalog.transaction(() => {
        this.enterParts(run, head);
        commitCopy(catalog, copy, head.parts);
      });
    } else return;
    const madeWith = head.damage?.find(({ copyUuid }) => copyUuid === uuid);
    if (madeWith) applyReport(catalog, run, madeWith);
  }

  private copyWith(described: DescribedCopy): Copy {
    const run = this.runWith(described.run.uuid);
    return required(this.catalog.copies.named(run, copyUuidIn(described)), 'the entry of a scanned copy');
  }

  private enterCopy(described: DescribedCopy): void {
    const { copies } = this.catalog;
    const run = this.runWith(described.run.uuid);
    if (copies.named(run, copyUuidIn(described))) return;
    this.newCopies.add(copyUuidIn(described));
    if (described.copy)
      copies.addFurther({ runId: run.id, uuid: described.copy.uuid, pool: described.copy.pool, state: 'unfinished' });
    // If another copy has finished the run already, this one still has to show its index.
    else copies.add({ ...firstCopyOf(run), pool: run.pool, state: run.summary ? 'unfinished' : undefined });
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
      if (!isChainLink(run)) this.correctBase(run, facts);
    }
  }

  /** A run settles on its base only once it has a tape, so a copy of the catalog from before that may have another. */
  private correctBase(run: Run, { baseUuid, level, pool }: RunFacts): void {
    if (run.baseUuid === baseUuid && run.level === level && run.pool === pool) return;
    this.catalog.runs.update(run.id, { baseUuid, level, pool });
    this.catalog.copies.update(firstCopyOf(run), { pool });
  }

  private addRun(facts: RunFacts, id: number | undefined): Run {
    return this.catalog.runs.add({ ...factsOf(facts), id, status: 'failed', error: UNFINISHED });
  }

  /** A copy of the state folder can have as failed a run or a copy that went on to finish. */
  private revive(copies: readonly DescribedCopy[]): void {
    const { catalog } = this;
    const followed = followedCopies(this.scanned);
    const locked = copiesWithLockedIndex(this.scanned);
    for (const described of copies) {
      const uuid = copyUuidIn(described);
      const run = this.runWith(described.run.uuid);
      const hasReadIndex = described.copy ? this.indexEnds.has(uuid) : this.listed.has(uuid);
      // With no key there is no telling whether an index is whole, so its run is not given up.
      const hasIndex = hasReadIndex || locked.has(uuid);
      const hasFinished = followed.has(uuid) || (hasIndex && !this.overwritten.has(uuid));
      // Only a finished run is ever copied.
      if (run.knownFailed && (hasFinished || described.copy))
        catalog.runs.update(run.id, { knownFailed: false, error: UNFINISHED });
      const copy = this.copyWith(described);
      if (described.copy && hasFinished && stateOfCopy(run, copy) === 'failed')
        catalog.copies.update(copy, { state: 'unfinished' });
    }
  }

  private enterFiles({ tape, files }: KnownTape): void {
    const { copies, damage, tapeFiles } = this.catalog;
    for (const { number: file, content, index, locked } of files) {
      const stored = index ?? locked;
      const head = content.kind === 'index' ? content.head : undefined;
      const described = content.kind === 'seal' ? content.seal : head;
      if (!described) continue;
      const entry = this.copyWith(described);
      if (!copyHoldsData(this.runWith(described.run.uuid), entry)) continue;
      const copy = { runId: entry.runId, copy: entry.copy };
      if (head && !stored) {
        this.enterDamagedIndex({ ...copy, tapeId: tape.id, file, number: head.piece });
        continue;
      }
      this.noteCut(described.run);
      if (content.kind === 'seal') {
        const { seal } = content;
        const address = files.find(({ number }) => number === file - 1)?.address;
        tapeFiles.put({ ...copy, ...entryFor(seal), tapeId: tape.id, file: file - 1, address });
        if (seal.last) copies.update(copy, { partCount: seal.part, streamLength: seal.streamEnd });
        damage.clearGone(copy, 'part-gone', tape.uuid);
      } else if (stored && head) {
        // With no key, only the checksum that the catalog has already can show that the index is damaged.
        const isEntered = tapeFiles.ofRun(copy.runId, 'index', copy.copy).some((known) => isAt(known, tape, file));
        if (locked && isEntered) continue;
        tapeFiles.put({
          ...copy,
          kind: 'index',
          number: head.piece,
          tapeId: tape.id,
          file,
          length: stored.length,
          crc: stored.crc ?? 0,
          encoding: 'encoding' in head ? head.encoding : undefined,
        });
        damage.clearGone(copy, 'index-gone', tape.uuid);
      }
    }
  }

  /** With no length it is never read, but it keeps its tape for as long as its copy is kept. */
  private enterDamagedIndex(index: CopyKey & Pick<TapeFile, 'tapeId' | 'file' | 'number'>): void {
    const { tapeFiles } = this.catalog;
    const known = tapeFiles.ofRun(index.runId, 'index', index.copy);
    if (known.some(({ tapeId, file }) => tapeId === index.tapeId && file === index.file)) return;
    tapeFiles.put({ ...index, kind: 'index', length: 0 });
  }

  /** Only the seals and the index that were written after a run broke off say that it did. */
  private noteCut({ uuid, cutAt }: RunFacts): void {
    const run = this.runWith(uuid);
    if (cutAt !== undefined && !isCommitted(run)) this.catalog.runs.update(run.id, { cutAt });
  }

  private finish(run: Run, head: IndexHead): void {
    const { catalog } = this;
    const { summary, finishedAt, missed, keeps, directoryRecords, damage: damageReport, parts } = head;
    const commit = (): void => {
      this.enterParts(run, head);
      for (const copy of catalog.copies.ofRun(run.id)) catalog.damage.clear(copy, ['rebuilt']);
      const facts = { summary, finishedAt, missed, keeps, directoryRecords, damageReport };
      commitRun(catalog, run, { facts, parts, clockJumped: head.clockJumped ?? false, copy: this.copyWith(head) });
    };
    if (isChainLink(run)) {
      // Others may be reading its tree, which must not be seen half replaced.
      catalog.transaction(() => {
        this.chunks.stage(run, copyUuidIn(head));
        commit();
      });
      return;
    }
    this.chunks.stage(run, copyUuidIn(head));
    catalog.transaction(commit);
    this.imported.add(run.id);
  }

  private enterParts(run: Run, head: IndexHead): void {
    const { copy } = this.copyWith(head);
    this.catalog.tapeFiles.removeUnwritten(run.id, copy);
    this.chunks.stageSeekPoints({ runId: run.id, copy }, copyUuidIn(head));
    for (const part of head.parts) this.enterClaim({ runId: run.id, copy }, part);
  }

  /** An index names its run's other tapes too. That is only a claim until the part is seen there. */
  private enterClaim(copy: CopyKey, part: IndexHead['parts'][number]): void {
    const { catalog } = this;
    const tape = tapeNamedBy(catalog, part.tape, this.known);
    if (!tape) {
      const why = `tape ${part.tape.name} has been recycled`;
      catalog.damage.add([{ ...copy, kind: 'part-gone', why, tapeUuid: part.tape.id }]);
      return;
    }
    const place = { ...copy, tapeId: tape.id, file: part.file };
    const isSeen = this.isSeen(copy, tape, part.file);
    catalog.tapeFiles.put({ ...place, ...entryFor(part), unconfirmed: !isSeen });
    if (!isSeen) catalog.tapes.update(tape.id, { unscanned: true });
  }

  /** What a run entered before it seemed to fail lies beyond the files that its tape is known to have. */
  private isSeen({ runId, copy }: CopyKey, tape: Tape, file: number): boolean {
    const entries = this.catalog.tapeFiles.ofRun(runId, 'part', copy);
    return file < tape.files && entries.some((entry) => entry.tapeId === tape.id && entry.file === file);
  }
}
