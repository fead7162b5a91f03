// Fetches stretches of runs' archives from their tapes, asking for each tape once.
import type { Catalog } from '../../catalog/catalog';
import type { Run } from '../../catalog/runs';
import type { TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import { errorCode, errorMessage } from '../../posix/errors';
import { digestOf } from '../format/documents';
import { examineFile } from '../tape/contents';
import type { TapeCursor } from '../tape/cursor';
import type { TapeLoader, Wish } from '../tape/loader';
import type { Mounted } from '../tape/station';
import { readIndexPiece } from './index-reader';
import { type PartOnTape, PartReader, type StreamSink } from './part-reader';

/** A stretch of one run's archive. */
export interface Range {
  runId: number;
  start: number;
  end: number;
}

export function partsOf(catalog: Catalog, run: Run, kind: TapeFile['kind'] = 'part'): PartOnTape[] {
  return catalog.tapeFiles.ofRun(run.id, kind).flatMap((part) => {
    const tape = catalog.tapes.byId(part.tapeId);
    return tape && part.length > 0 ? [{ run, part, tape }] : [];
  });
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

function wishFor({ run, part, tape }: PartOnTape): Wish {
  const holdsPart = async ({ cursor }: Mounted): Promise<boolean> => {
    const content = await examineFile(cursor, part.file);
    return content.kind === 'part' && content.name.runUuid === run.uuid && content.name.part === part.number;
  };
  return {
    mode: 'read',
    objection: async (mounted) => {
      const { found } = mounted;
      if (found.kind === 'labelled' && found.label.id === tape.uuid) return undefined;
      // A damaged label must not cost the whole tape.
      if ((found.kind === 'foreign' || found.kind === 'unreadable') && (await holdsPart(mounted))) return undefined;
      const isNamesake = found.kind === 'labelled' && found.label.name === tape.name;
      return isNamesake
        ? 'it has been labelled again, or is another tape of that name'
        : `run ${run.id} needs another tape`;
    },
    ranking: () => (candidate) => (candidate?.id === tape.id ? 0 : candidate ? 2 : 1),
    describe: () => ({ want: tape.name, label: tape.name }),
  };
}

export interface RunReaderOptions {
  catalog: Catalog;
  loader: TapeLoader;
  signal: AbortSignal;
  parts: readonly PartOnTape[];
  onTape: (name: string) => void;
}

export class RunReader {
  /** What is wrong with the tapes, whether or not it cost a file. */
  readonly faults = new Set<string>();
  private readonly givenUp = new Map<number, string>();
  private readonly faultyTapes = new Set<number>();
  private mounted: { tape: Tape; cursor: TapeCursor } | undefined;
  private current: { at: PartOnTape; reader: PartReader } | undefined;

  constructor(private readonly options: RunReaderOptions) {}

  /** Returns why not, if the operator gave up on the tape. The other tapes are still worth reading. */
  private async mount(at: PartOnTape): Promise<TapeCursor | string> {
    const { tape } = at;
    if (this.mounted?.tape.id === tape.id) return this.mounted.cursor;
    const given = this.givenUp.get(tape.id);
    if (given) return given;
    this.mounted = undefined;
    try {
      const { cursor, found } = await this.options.loader.load(wishFor(at));
      this.mounted = { tape, cursor };
      this.options.onTape(tape.name);
      if (found.kind !== 'labelled') this.noteFault(tape, `tape ${tape.name}: its label is damaged`);
      return cursor;
    } catch (error) {
      if (errorCode(error) !== 'tape-refused') throw error;
      this.faults.add(errorMessage(error).replace(/\.$/, ''));
      this.givenUp.set(tape.id, `tape ${tape.name} was not available`);
      return `tape ${tape.name} was not available`;
    }
  }

  private noteFault(tape: Tape, fault: string): void {
    this.faults.add(fault);
    if (!this.faultyTapes.has(tape.id)) this.options.catalog.tapes.countError(tape.id);
    this.faultyTapes.add(tape.id);
  }

  private async enter(at: PartOnTape): Promise<PartReader | string> {
    if (this.current?.at === at) return this.current.reader;
    this.leave();
    const cursor = await this.mount(at);
    if (typeof cursor === 'string') return cursor;
    const reader = new PartReader(cursor, at, this.options.signal);
    this.current = { at, reader };
    await reader.checkLabel();
    return reader;
  }

  /** Call at the end, to collect the last part's faults. */
  leave(): void {
    const { current } = this;
    this.current = undefined;
    for (const fault of current?.reader.faults ?? []) if (current) this.noteFault(current.at.tape, fault);
  }

  /** Gives `sink` exactly the range's length, in data or gaps. */
  async read({ runId, start, end }: Range, sink: StreamSink): Promise<void> {
    const parts = this.options.parts.filter(({ run }) => run.id === runId);
    for (let position = start; position < end;) {
      const at = parts.find(({ part }) => part.streamStart <= position && position < part.streamEnd);
      const later = parts.map(({ part }) => part.streamStart).filter((begin) => begin > position);
      const to = Math.min(end, ...(at ? [at.part.streamEnd] : later));
      const reader = at ? await this.enter(at) : `a tape of run ${runId} is not in the catalog`;
      if (typeof reader === 'string') await sink.gap(to - position, { cause: 'absent', why: reader });
      else await reader.read(position, to, sink);
      position = to;
    }
  }

  /** Reads all of a run's parts, and checks each against its checksum and its seal. */
  async readWhole(parts: readonly PartOnTape[], sink: StreamSink): Promise<void> {
    for (const at of parts) {
      await this.read({ runId: at.run.id, start: at.part.streamStart, end: at.part.streamEnd }, sink);
      await this.audit(at);
    }
  }

  private async audit(at: PartOnTape): Promise<void> {
    const reader = await this.enter(at);
    if (typeof reader === 'string' || !this.mounted) return;
    await reader.checkWhole();
    const { run, part, tape } = at;
    const content = await examineFile(this.mounted.cursor, part.file + 1);
    const seal = content.kind === 'seal' ? content.seal : undefined;
    if (seal?.run.uuid !== run.uuid || seal.length !== part.length || seal.digest !== digestOf(part.crc)) {
      this.noteFault(tape, `tape ${tape.name}, file ${part.file + 1}: the seal is damaged`);
    }
  }

  async auditIndex(at: PartOnTape): Promise<void> {
    this.leave();
    const cursor = await this.mount(at);
    if (typeof cursor === 'string') return;
    const piece = await readIndexPiece(cursor, at.part.file, () => {});
    if (piece?.head.run.uuid !== at.run.uuid) {
      this.noteFault(at.tape, `tape ${at.tape.name}, file ${at.part.file}: the index is damaged`);
    }
  }
}
