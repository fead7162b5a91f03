// The tapes that one run writes to, one after another. Each is chosen by writable.ts, and then either checked for
// appending (append.ts) or labelled afresh (labelling.ts). parts.ts writes the parts and their seals, and
// index-writer.ts the index. The catalog counts the new files only when the run is committed.
import type { Run } from '../../catalog/runs';
import type { Encoding, TapeFile } from '../../catalog/tape-files';
import type { Tape } from '../../catalog/tapes';
import type { PoolConfig } from '../../config/config';
import { formatSize } from '../../base/units';
import { nominalCapacity } from '../../device/density';
import { readPosition } from '../../device/scsi/position';
import { errorCode, ReelError } from '../../base/errors';
import { describeAlert } from '../alerts';
import { encodingOf } from '../codec/encoding';
import { configuredCapacity } from '../tape/connect';
import type { TapeCursor } from '../tape/cursor';
import type { TapeLoader } from '../tape/loader';
import type { Mounted, DriveSession } from '../tape/drive-session';
import { type Copy, type CopyKey, firstCopyOf } from '../../catalog/copies';
import { type CopyFacts, copyFactsOf, factsOf, type RunFacts } from '../format/documents';
import { checkLastSeal, checkNothingFollows, passRemains } from './append';
import { nextTapeName, writeLabel } from './labelling';
import { type Destination, WritableTapeRequirement } from './writable';
import { sameTapeAgain } from './same-tape';

/** `tape` runs ahead of the catalog, which learns of it when the run is committed. */
export interface OpenTape {
  tape: Tape;
  cursor: TapeCursor;
  /** The block address of the file that is being written, if the drive gives one. */
  address?: number;
}

export interface RunTapesOptions extends Destination {
  run: Run;
  /** Absent for the backup's own copy. */
  copy?: Copy;
  /** The ids of tapes that must not be written, whatever the catalog says of them. */
  spared?: ReadonlySet<number>;
  session: DriveSession;
  loader: TapeLoader;
  /** About how many bytes the whole run takes. Asked only where that decides whether a tape is recycled. */
  measure?: () => Promise<number>;
  onTape: (name: string) => void;
  warn: (message: string) => void;
  notice: (message: string) => void;
}

// Compression only adds to what a tape holds; ending well short means rewrites from wear or dirt.
const SHORT_TAPE = 0.8;

export class RunTapes {
  /** The density code of the last tape. */
  density = 0;
  private readonly used: Tape[] = [];
  /** The ids of the tapes whose last seal this session wrote. */
  private readonly sealed = new Set<number>();
  private open: OpenTape | undefined;
  private isSetAside = false;
  private nominal: number | undefined;
  private measured: number | undefined;
  private bytesWritten = 0;

  constructor(readonly options: RunTapesOptions) {
    const { session, drive, warn, notice } = options;
    session.health.listeners.push({
      alert: (alert) => (alert.condemns ? warn : notice)(describeAlert(alert)),
      unheard: (why) => notice(`the alerts of drive ${drive.name} could not be read: ${why}`),
    });
  }

  /** Every copy has the number in its labels that the run first had. */
  get runFacts(): RunFacts {
    const { run } = this.options;
    return factsOf({ ...run, id: run.numberOnTape ?? run.id });
  }

  get copyFacts(): CopyFacts | undefined {
    return this.options.copy && copyFactsOf(this.options.copy);
  }

  /** Absent for plain tar. */
  get encoding(): Encoding | undefined {
    return encodingOf(this.options.pool);
  }

  get key(): CopyKey {
    const { run, copy } = this.options;
    return copy ? { runId: run.id, copy: copy.copy } : firstCopyOf(run);
  }

  /** Call between two parts, before the drive is used for another tape. `current` then loads this one again. */
  setAside(): void {
    this.isSetAside = true;
  }

  private async reload(open: OpenTape): Promise<void> {
    const { catalog, loader, session, drive } = this.options;
    const { cursor } = await loader.load(sameTapeAgain(open.tape));
    await checkLastSeal({ catalog, cursor, tape: open.tape, drive: drive.name });
    if (drive.compression !== undefined) await session.tryControl('set-compression', Number(drive.compression));
    if (open.tape.worm) cursor.drive.neverTakeBack?.();
    open.cursor = cursor;
  }

  /** The tape being written, positioned at its next file; a new one if the last is full. */
  async current(): Promise<OpenTape> {
    if (this.isSetAside && this.open && !this.open.tape.full) await this.reload(this.open);
    this.isSetAside = false;
    if (!this.open || this.open.tape.full) {
      this.open = undefined;
      while (!this.open) this.open = await this.loadNext();
      this.used.push(this.open.tape);
      this.options.onTape(this.open.tape.name);
    }
    await this.open.cursor.goTo(this.open.tape.files);
    this.open.address = await this.confirmPlace(this.open);
    return this.open;
  }

  /** Gives up the first tape, on which the run has written nothing yet, and goes on in another pool. */
  changePool(pool: PoolConfig): void {
    if (this.bytesWritten > 0) throw new Error('a run cannot change its pool once it has written');
    this.options.pool = pool;
    this.open = undefined;
    this.used.length = 0;
    this.measured = undefined;
  }

  /** Infinity if there is no telling. */
  private async bytesToCome(): Promise<number> {
    this.measured ??= await this.options.measure?.();
    if (this.measured === undefined || this.measured <= this.bytesWritten) return Infinity;
    return this.measured - this.bytesWritten;
  }

  /** A write destroys all that follows it, so the drive is asked where it is first. Returns the block address. */
  private async confirmPlace({ tape, cursor }: OpenTape): Promise<number | undefined> {
    const position = await readPosition(cursor.drive);
    if (!position || position.file === tape.files) return position?.address;
    const where = `file ${position.file} of tape ${tape.name}, and not at file ${tape.files}`;
    throw new ReelError(
      'wrong-position',
      `drive ${this.options.drive.name} is at ${where}. It may have been reset. Nothing was written there; try again.`,
    );
  }

  /** Gives nothing if the tape turns out to be another host's, or is condemned; the catalog then knows, and it is not taken again. */
  private async loadNext(): Promise<OpenTape | undefined> {
    const { loader, session, drive, notice } = this.options;
    const taken = new Set([...this.used.map(({ id }) => id), ...(this.options.spared ?? [])]);
    const requirement = new WritableTapeRequirement(this.options, taken);
    const mounted = await loader.load(requirement);
    const { status } = mounted.found;
    if (status.cleaningWanted) notice(`drive ${drive.name} wants cleaning: load a cleaning cartridge after this run`);
    if (drive.compression !== undefined && !(await session.tryControl('set-compression', Number(drive.compression)))) {
      notice(`drive ${drive.name} does not let its compression be set`);
    }
    const tape = await this.prepare(mounted, requirement).catch((error: unknown) => {
      if (errorCode(error) !== 'other-hosts-tape') throw error;
    });
    if (!tape) return undefined;
    session.noteLocation(tape);
    const { worm, condemned } = session.health.condition;
    if (condemned) return undefined;
    if (worm) mounted.cursor.drive.neverTakeBack?.();
    this.density = status.density;
    this.nominal = configuredCapacity(drive) ?? nominalCapacity(status.density);
    return { tape: { ...tape, worm, capacity: this.nominal ?? tape.capacity }, cursor: mounted.cursor };
  }

  private async prepare(mounted: Mounted, requirement: WritableTapeRequirement): Promise<Tape | undefined> {
    const { catalog, pool, drive } = this.options;
    const { cursor, found } = mounted;
    const known = found.kind === 'labelled' ? found.tape : undefined;
    if (requirement.dependsOnSize(found)) requirement.bytes = await this.bytesToCome();
    const judgement = requirement.judge(found);
    // It may have closed since it was loaded.
    if ('objection' in judgement) return undefined;
    if (known && known.files > 0) {
      const inDrive = { catalog, cursor, tape: known, drive: drive.name };
      const appending = judgement.use === 'append';
      if (appending) await checkLastSeal(inDrive);
      const files = await checkNothingFollows(inDrive);
      if (appending) return this.options.session.health.condition.worm ? passRemains(inDrive, files) : known;
    }
    // The labelling was cut short here, but the label is on the tape, so others may have written after it.
    if (known?.files === 0 && found.kind === 'labelled' && found.label.id === known.uuid) {
      await checkNothingFollows({ catalog, cursor, tape: { ...known, files: 1 }, drive: drive.name });
    }
    const name = (): string => {
      // Checked again inside the transaction: spacing takes minutes, and the tape may have become needed.
      const latest = requirement.judge(found);
      if ('objection' in latest || latest.use === 'append') {
        const why = 'objection' in latest ? latest.objection : 'its runs are needed again';
        const what = `drive ${drive.name} holds a tape that will no longer do: ${why}`;
        throw new ReelError('tape-refused', `${what}. Run the backup again.`);
      }
      return known?.name ?? nextTapeName(catalog, pool.name, requirement.unknownNames);
    };
    const fields = {
      name,
      pool: pool.name,
      encoding: this.encoding,
      blockSize: drive.blockSize,
      oldRuns: 'expired',
    } as const;
    return writeLabel(catalog, mounted, fields, this.options.session.signal);
  }

  /** Tells the catalog what is about to be written, or what has been, at the tape's next file. */
  enter({ tape, address }: OpenTape, fields: Partial<TapeFile> & Pick<TapeFile, 'kind' | 'number'>): void {
    this.options.catalog.tapeFiles.put({
      // An earlier attempt at this file may have left one.
      encoding: undefined,
      ...fields,
      ...this.key,
      tapeId: tape.id,
      file: tape.files,
      address,
    });
  }

  /** Counts a file whose filemark is confirmed. An index counts as a seal: later appends check whichever is last. */
  passFile({ tape, cursor }: OpenTape, length: number, kind: 'part' | 'seal'): void {
    if (kind === 'seal') {
      tape.lastSealFile = tape.files;
      tape.lastSealRun = this.options.run.uuid;
      this.sealed.add(tape.id);
    }
    if (tape.files === 1) {
      tape.uses++;
      tape.firstWrittenAt = Date.now();
    }
    this.bytesWritten += length;
    tape.bytes += length;
    tape.files++;
    cursor.assume(tape.files);
    // Whatever failed runs had left beyond is gone now.
    this.options.catalog.tapeFiles.removeOthersFrom(tape.id, tape.files - 1, this.key);
  }

  /** `unused` is room that was left at the end, because what was tried there did not fit. */
  markFull({ tape }: OpenTape, unused = 0): void {
    tape.full = true;
    tape.capacity = tape.bytes + unused;
    if (this.nominal !== undefined && tape.capacity < SHORT_TAPE * this.nominal) {
      const held = `${formatSize(tape.capacity)} of its ${formatSize(this.nominal)}`;
      this.options.warn(
        `tape ${tape.name} ended after ${held}: clean the drive, and retire the tape if it happens again`,
      );
    }
  }

  /** The tape ended `length` bytes into a file that is of no use in part. It is left empty, so that nobody mistakes it. */
  async abandonFile(target: OpenTape, length: number): Promise<void> {
    const { tape, cursor } = target;
    await cursor.drive.control('write-filemarks');
    cursor.assume(tape.files + 1);
    if (tape.worm) {
      // It has to stay. With no seal after it, reel takes it for nothing.
      this.passFile(target, 0, 'part');
    } else if (this.sealed.has(tape.id)) {
      // Writing this run's last filemark again removes the file altogether. That is never risked with an earlier run's.
      await cursor.readAny(tape.lastSealFile, 0);
      await cursor.drive.control('write-filemarks');
    } else {
      await cursor.goTo(tape.files);
      await cursor.drive.control('write-filemarks');
      this.passFile(target, 0, 'part');
    }
    this.markFull(target, length);
  }

  /** Counts a failure against the tape that was being written. */
  noteMediumError(): void {
    if (this.open) this.options.catalog.tapes.countError(this.open.tape.id);
  }

  /** Call within the run's commit. */
  commit(): void {
    this.options.catalog.tapeFiles.removeUnwritten(this.key.runId, this.key.copy);
    for (const { id, files, bytes, capacity, full, lastSealFile, lastSealRun, uses, firstWrittenAt } of this.used) {
      this.options.catalog.tapes.update(id, {
        files,
        bytes,
        capacity,
        full,
        lastSealFile,
        lastSealRun,
        uses,
        firstWrittenAt,
        drive: this.options.drive.name,
        writtenAt: Date.now(),
      });
    }
  }
}
