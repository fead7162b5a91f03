// Fetches stretches of runs' archives from their tapes, asking for each tape once, and gathers what is wrong
// with each copy on the way. A PartReader (part-reader.ts) reads the records of one part, and index-reader.ts
// reads the list of members that follows a run.
import type { Catalog } from '../../catalog/catalog';
import { type Copy, copyHoldsData, uuidOfCopy } from '../../catalog/copies';
import type { DamageKind, DamageMark } from '../../catalog/damage';
import type { Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { Decoder } from '../codec/decoder';
import type { Keyring } from '../codec/keyring';
import { copyUuidIn, digestOf } from '../format/documents';
import { examineFile } from '../tape/contents';
import type { TapeCursor } from '../tape/cursor';
import type { Mounted } from '../tape/drive-session';
import { required } from '../../base/errors';
import { measureIndex, readIndexPiece } from './index-reader';
import { type PartOnTape, PartReader, type StreamSink } from './part-reader';

/** A stretch of one run's archive. */
export interface Range {
  runId: number;
  start: number;
  end: number;
}

export function partsOfCopy(catalog: Catalog, run: Run, copy: Copy, kind: TapeFile['kind'] = 'part'): PartOnTape[] {
  const copyUuid = uuidOfCopy(run, copy);
  return catalog.tapeFiles.ofRun(run.id, kind, copy.copy).flatMap((part) => {
    const tape = catalog.tapes.byId(part.tapeId);
    return tape && part.length > 0 ? [{ run, copyUuid, part, tape }] : [];
  });
}

/** The parts of the run's earliest copy that still has any. */
export function partsOf(catalog: Catalog, run: Run): PartOnTape[] {
  const copies = catalog.copies.ofRun(run.id).filter((copy) => copy.uuid === undefined || copyHoldsData(run, copy));
  return copies.map((copy) => partsOfCopy(catalog, run, copy)).find((parts) => parts.length > 0) ?? [];
}

/** The length of the run's archive, which is the same in every copy. */
export function streamLengthOf(catalog: Catalog, run: Run): number {
  const measured = catalog.copies.ofRun(run.id).find(({ streamLength }) => streamLength !== undefined);
  return required(measured?.streamLength, 'the length of a run that is read');
}

/** The stretches of a run's archive that are in none of `parts`. */
export function missingRanges(catalog: Catalog, run: Run, parts: readonly PartOnTape[]): Range[] {
  const own = parts.filter(({ part }) => part.runId === run.id).map(({ part }) => part);
  const missing: Range[] = [];
  let start = 0;
  for (const { streamStart, streamEnd } of own.sort((a, b) => a.number - b.number)) {
    if (streamStart > start) missing.push({ runId: run.id, start, end: streamStart });
    start = streamEnd;
  }
  const end = streamLengthOf(catalog, run);
  return start < end ? [...missing, { runId: run.id, start, end }] : missing;
}

/** Orders parts tape by tape, each tape followed by the one that its last part continues on. */
export function readingOrder(parts: readonly PartOnTape[]): PartOnTape[] {
  const continuesOn = new Map<number, number>();
  for (const { run, part, tape } of parts) {
    const next = parts.find((other) => other.run.id === run.id && other.part.number === part.number + 1);
    if (next) continuesOn.set(tape.id, next.tape.id);
  }
  const tapes = new Set<number>();
  const continued = new Set(continuesOn.values());
  for (const { tape } of [...parts.filter(({ tape }) => !continued.has(tape.id)), ...parts]) {
    for (let id: number | undefined = tape.id; id !== undefined && !tapes.has(id); id = continuesOn.get(id))
      tapes.add(id);
  }
  return [...tapes].flatMap((id) =>
    parts.filter(({ tape }) => tape.id === id).sort((a, b) => a.part.file - b.part.file),
  );
}

export interface MissingTape {
  why: string;
  /** The code of the error with which the request ended. */
  code: string;
  /** It seems to be at hand, but cannot be read. Otherwise it may well be sound. */
  isUnreadable: boolean;
}

export interface TapeSource {
  find(at: PartOnTape): Promise<Mounted | MissingTape>;
}

export interface RunReaderOptions {
  catalog: Catalog;
  source: TapeSource;
  keyring: Keyring;
  signal: AbortSignal;
  parts: readonly PartOnTape[];
  onTape: (name: string) => void;
}

export class RunReader {
  /** What is wrong with the tapes, whether or not it cost a file. */
  readonly faults = new Set<string>();
  /** The same, as facts about copies. */
  readonly marks: DamageMark[] = [];
  /** By tape id. */
  readonly missingTapes = new Map<number, MissingTape>();
  /** Parts whose every record was read, and that differ from their checksum. A damaged file may be all there is to it. */
  readonly mismatches: { at: PartOnTape; why: string }[] = [];
  private readonly faultyTapes = new Set<number>();
  private mounted: { tape: Tape; cursor: TapeCursor } | undefined;
  private current: { at: PartOnTape; reader: PartReader; decoder?: Decoder } | undefined;

  constructor(private readonly options: RunReaderOptions) {}

  /** Returns why not, if the tape cannot be had. The other tapes are still worth reading. */
  private async mount(at: PartOnTape): Promise<TapeCursor | string> {
    const { tape } = at;
    if (this.mounted?.tape.id === tape.id) return this.mounted.cursor;
    const absence = `tape ${tape.name} was not available`;
    if (this.missingTapes.has(tape.id)) return absence;
    this.mounted = undefined;
    const outcome = await this.options.source.find(at);
    if ('why' in outcome) {
      this.faults.add(outcome.why);
      this.missingTapes.set(tape.id, outcome);
      if (outcome.isUnreadable)
        this.options.catalog.damage.markTape(tape.id, 'unavailable', `tape ${tape.name} cannot be read`);
      return absence;
    }
    this.mounted = { tape, cursor: outcome.cursor };
    this.options.onTape(tape.name);
    if (outcome.found.kind !== 'labelled') this.noteFault(at, 'index', `tape ${tape.name}: its label is damaged`);
    return outcome.cursor;
  }

  private countFault(tape: Tape, fault: string): void {
    this.faults.add(fault);
    if (!this.faultyTapes.has(tape.id)) this.options.catalog.tapes.countError(tape.id);
    this.faultyTapes.add(tape.id);
  }

  private noteFault({ tape, part }: PartOnTape, kind: DamageKind, why: string): void {
    this.countFault(tape, why);
    this.marks.push({ runId: part.runId, copy: part.copy, kind, why });
  }

  private async enter(at: PartOnTape): Promise<PartReader | string> {
    if (this.current?.at === at) return (await this.loadAgain()) ?? this.current.reader;
    this.leave();
    const cursor = await this.mount(at);
    if (typeof cursor === 'string') return cursor;
    const reader = new PartReader(cursor, at, this.options.signal);
    this.current = { at, reader };
    await reader.checkLabel();
    return reader;
  }

  /** Call when the drive is about to be used for another tape. */
  setAside(): void {
    this.mounted = undefined;
  }

  /** Loads the current part's tape if it was set aside. Returns why not, if it cannot be had. */
  async loadAgain(): Promise<string | undefined> {
    if (this.mounted || !this.current) return undefined;
    const cursor = await this.mount(this.current.at);
    if (typeof cursor === 'string') return cursor;
    this.current.reader.continueWith(cursor);
    return undefined;
  }

  /** Call at the end, to collect the last part's faults. */
  leave(): void {
    const { current } = this;
    this.current = undefined;
    if (!current) return;
    const [first, ...others] = current.reader.faults;
    if (first !== undefined) this.noteFault(current.at, 'archive', first);
    for (const fault of others) this.faults.add(fault);
  }

  private whyMissing(runId: number): string {
    const { copies, damage } = this.options.catalog;
    const marks = copies.ofRun(runId).flatMap((copy) => damage.of(copy));
    const gone = marks.find(({ kind }) => kind === 'part-gone');
    return gone?.why ?? `a tape of run ${runId} is not in the catalog`;
  }

  private partAt(runId: number, position: number): PartOnTape | undefined {
    return this.options.parts.find(
      ({ part }) => part.runId === runId && part.streamStart <= position && position < part.streamEnd,
    );
  }

  /** Gives `sink` exactly the range's length, in data or gaps. */
  async read({ runId, start, end }: Range, sink: StreamSink): Promise<void> {
    const starts = this.options.parts.filter(({ run }) => run.id === runId).map(({ part }) => part.streamStart);
    for (let position = start; position < end;) {
      const at = this.partAt(runId, position);
      const limits = at ? [at.part.streamEnd] : starts.filter((begin) => begin > position);
      const to = Math.min(end, ...limits);
      if (at) await this.readFrom(at, { start: position, end: to }, sink);
      else {
        const why = this.whyMissing(runId);
        this.faults.add(why);
        await sink.gap(to - position, { cause: 'absent', why });
      }
      position = to;
    }
  }

  /** Returns why not, if the part cannot be had. No tape is asked for that there is no key for. */
  private async open(at: PartOnTape): Promise<PartReader | Decoder | string> {
    const { catalog, keyring } = this.options;
    const { encoding } = at.part;
    if (!keyring.opens(encoding)) return keyring.refusal(`a copy of run ${at.run.id}`, encoding).message;
    const reader = await this.enter(at);
    if (typeof reader === 'string' || !encoding) return reader;
    const current = required(this.current, 'the part that was entered');
    current.decoder ??= await Decoder.open({ at, reader, catalog, keyring });
    return current.decoder;
  }

  /** The same for a stretch within one part. */
  async readFrom(at: PartOnTape, { start, end }: Omit<Range, 'runId'>, sink: StreamSink): Promise<void> {
    const reader = await this.open(at);
    if (typeof reader === 'string') await sink.gap(end - start, { cause: 'absent', why: reader });
    else await reader.read(start, end, sink);
  }

  /** Reads ranges that are each a whole part or a missing one, and checks each part against its checksum and seal. */
  async readWhole(ranges: readonly Range[], sink: StreamSink): Promise<void> {
    for (const range of ranges) {
      await this.read(range, sink);
      const at = this.partAt(range.runId, range.start);
      if (at) await this.audit(at);
    }
  }

  /** The checks of `readWhole` alone, which need no key. `onProgress` gets about how far into the archive they are. */
  async auditWhole(ranges: readonly Range[], onProgress: (position: number) => void): Promise<void> {
    for (const { runId, start, end } of ranges) {
      const at = this.partAt(runId, start);
      if (at) await this.audit(at, (share) => onProgress(start + Math.round(share * (end - start))));
      else this.faults.add(this.whyMissing(runId));
    }
  }

  /** Checks a part that has just been read against its checksum and its seal. */
  async audit(at: PartOnTape, onRead?: (share: number) => void): Promise<void> {
    const reader = await this.enter(at);
    if (typeof reader === 'string' || !this.mounted) return;
    const { copyUuid, part, tape } = at;
    const mismatch = await reader.checkWhole(onRead);
    if (mismatch !== undefined) {
      this.countFault(tape, mismatch);
      this.mismatches.push({ at, why: mismatch });
    }
    const content = await examineFile(this.mounted.cursor, part.file + 1);
    const seal = content.kind === 'seal' ? content.seal : undefined;
    if (!seal || copyUuidIn(seal) !== copyUuid || seal.length !== part.length || seal.digest !== digestOf(part.crc)) {
      this.noteFault(at, 'index', `tape ${tape.name}, file ${part.file + 1}: the seal is damaged`);
    }
  }

  private async isSoundIndex({ part, copyUuid }: PartOnTape, cursor: TapeCursor): Promise<boolean> {
    const { keyring } = this.options;
    if (!keyring.opens(part.encoding)) {
      const stored = await measureIndex(cursor, part.file);
      return stored?.length === part.length && stored.crc === part.crc;
    }
    const recipients = part.encoding?.recipients;
    const piece = await readIndexPiece(cursor, part.file, () => {}, recipients && { keyring, recipients });
    return piece !== undefined && copyUuidIn(piece.head) === copyUuid;
  }

  async auditIndex(at: PartOnTape): Promise<void> {
    this.leave();
    const cursor = await this.mount(at);
    if (typeof cursor === 'string') return;
    if (!(await this.isSoundIndex(at, cursor))) {
      this.noteFault(at, 'index', `tape ${at.tape.name}, file ${at.part.file}: the index is damaged`);
    }
  }
}
