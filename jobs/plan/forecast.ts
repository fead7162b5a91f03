// Plays future runs on a scratch catalog. The base, the pool, the tape and what has expired are all decided by the
// code that decides them for a real backup. Only the writing is imitated, and the person who brings a missing tape.
import { randomUUID } from 'node:crypto';
import { required } from '../../base/errors';
import type { Catalog } from '../../catalog/catalog';
import { type CopyKey, firstCopyOf } from '../../catalog/copies';
import { Restorability } from '../../catalog/restorable';
import type { Tape } from '../../catalog/tapes';
import type { CopyTarget, DriveConfig, JobConfig, PoolConfig } from '../../config/config';
import { poolFor, type RunOrder } from '../../config/job-pools';
import type { Level } from '../../config/level';
import { SMALL_RECORD } from '../../volumes/format/documents';
import { dropExpiredTape } from '../../volumes/losing-tapes';
import { isOwedTo } from '../../volumes/owed-copies';
import { type TapeStanding, tapeStandings } from '../../volumes/retention';
import { configuredCapacity } from '../../volumes/tape/connect';
import { nextTapeName } from '../../volumes/writing/labelling';
import { judgeTape, RANKS, rankTape, type TapeDemand, usableTapes } from '../../volumes/writing/tape-choice';
import { chooseBase } from '../backup/base';
import { roomOnTapes } from './room';
import { bytesOfNewCopy, bytesOnTape } from './run-sizes';
import { freshCapacity } from './stock';

export interface FutureRun extends RunOrder {
  job: JobConfig;
  at: number;
}

export interface PlannedTape {
  /** For a tape that has no label yet, the name that `auto_label` would give it. */
  label: string;
  /** `label` is a blank tape in the changer. `new` is one that the pool does not have, and someone must add. */
  use: 'append' | 'recycle' | 'label' | 'new';
  /** Where it has to be fetched from, if it is away now. */
  place: string | null;
  /** Someone has to put it into the drive or the changer. */
  byHand: boolean;
}

interface Writing extends CopyTarget {
  copy: CopyKey;
  at: number;
}

export interface Outcome {
  kind: 'backup' | 'copy';
  drive: string;
  level: Level;
  pool: string;
  bytes: number;
  tapes: PlannedTape[];
  /** How many of the pool's tapes this run writes or must leave alone. */
  tapesInUse: number;
  /** What the pool could take before this run, with the blank tapes in the changer; null if that is not known. */
  roomBefore: number | null;
}

/** What a changer holds. Drives in one library share it. */
export interface Magazine {
  labels: Set<string>;
  blanks: number;
}

export interface Assumptions {
  pools: Map<string, PoolConfig>;
  /** Bytes of tape, by job. */
  sizes: Map<string, Map<Level, number>>;
  /** By job: the share of their length that its compressed runs take. */
  compression: Map<string, number>;
  /** By drive; absent for one that is loaded by hand. */
  magazines: Map<string, Magazine>;
}

export class Forecast {
  /** The tape that each drive wrote last, which stays in it unless its job ejects. */
  private readonly loaded = new Map<string, string>();

  constructor(
    private readonly scratch: Catalog,
    private readonly assumptions: Assumptions,
  ) {}

  /** Call in order of time. Returns the backup, and then each copy that its job's `copy_to` makes after it. */
  play(future: FutureRun): Outcome[] {
    const { scratch } = this;
    const { job, at } = future;
    const [base] = chooseBase(scratch, job.name, future.level).chain;
    const level = base ? future.level : 'full';
    const pool = poolFor(job, future, level);
    const bytes = required(this.assumptions.sizes.get(job.name)?.get(level), "the run's size");
    const facts = { uuid: randomUUID(), host: scratch.host, job: job.name, pool: pool.name, baseUuid: base?.uuid };
    const run = scratch.runs.add({ ...facts, level, status: 'running', startedAt: at });
    const copy = scratch.copies.add({ ...firstCopyOf(run), pool: pool.name });
    const written = this.write({ copy, pool, drive: job.drive, at }, bytes);
    scratch.runs.update(run.id, { status: 'ok', finishedAt: at, keeps: [] });
    const copies = job.copyTo.flatMap((target) => this.playCopies(future, target));
    if (job.eject) this.loaded.delete(job.drive.name);
    return [{ kind: 'backup', level, ...written }, ...copies];
  }

  private playCopies({ job, at }: FutureRun, { pool, drive }: CopyTarget): Outcome[] {
    const { scratch } = this;
    const { pools } = this.assumptions;
    const compression = required(this.assumptions.compression.get(job.name), "the job's compression");
    const restorability = new Restorability(scratch);
    const own = restorability.runs.filter((run) => run.job === job.name && scratch.owns(run));
    const owed = own.filter((run) => isOwedTo(pool, run, restorability));
    return owed.map((run) => {
      const copy = scratch.copies.addFurther({ runId: run.id, pool: pool.name, uuid: randomUUID(), state: 'writing' });
      const bytes = bytesOfNewCopy(bytesOnTape(scratch, run), pools.get(run.pool), pool, compression);
      const written = this.write({ copy, pool, drive, at }, Math.max(drive.blockSize, bytes));
      scratch.copies.update(copy, { state: 'finished' });
      return { kind: 'copy', level: run.level, ...written };
    });
  }

  private write(writing: Writing, bytes: number): Omit<Outcome, 'kind' | 'level'> {
    const { copy, pool, drive, at } = writing;
    const tapes: PlannedTape[] = [];
    const inUse = new Set<string>();
    const filled = new Set<number>();
    let roomBefore: number | null = null;
    for (let left = bytes; left > 0;) {
      const standings = tapeStandings(this.scratch, this.assumptions.pools, at, at);
      if (tapes.length === 0) roomBefore = this.roomIn(writing, standings);
      const kept = standings.filter(({ tape, recyclable }) => tape.pool === pool.name && !recyclable);
      const { tape, use, place } = this.takeTape(standings, { pool, drive, now: at, bytes: left, filled });
      for (const name of [tape.name, ...kept.map((standing) => standing.tape.name)]) inUse.add(name);
      tapes.push({ label: tape.name, use, place, byHand: this.load(drive, tape, use) });
      left -= this.writePart(writing, tape, { number: tapes.length, left });
      filled.add(tape.id);
    }
    this.scratch.copies.update(copy, { partCount: tapes.length });
    return { drive: drive.name, pool: pool.name, bytes, tapes, tapesInUse: inUse.size, roomBefore };
  }

  private roomIn({ pool, drive }: CopyTarget, standings: TapeStanding[]): number | null {
    const fresh = freshCapacity(this.scratch, drive);
    const room = roomOnTapes(standings, pool.name, fresh);
    if (room === null || fresh === undefined) return null;
    const blanks = pool.autoLabel ? (this.assumptions.magazines.get(drive.name)?.blanks ?? 0) : 0;
    return room + blanks * fresh;
  }

  /** What is at hand comes first, then a tape that someone can fetch, and last a new one. */
  private takeTape(standings: TapeStanding[], demand: TapeDemand): Pick<PlannedTape, 'use' | 'place'> & { tape: Tape } {
    const magazine = this.assumptions.magazines.get(demand.drive.name);
    const usable = usableTapes(standings, demand);
    const atHand = usable.find(({ tape }) => !magazine || magazine.labels.has(tape.name));
    const prefersBlank = !atHand || rankTape(atHand, demand) > RANKS.unknown;
    if (magazine && magazine.blanks > 0 && demand.pool.autoLabel && prefersBlank) {
      magazine.blanks--;
      return { tape: this.label(demand), use: 'label', place: null };
    }
    const asIfBack = standings.map((standing) => ({ ...standing, tape: { ...standing.tape, place: undefined } }));
    const chosen = atHand ?? usable[0] ?? usableTapes(asIfBack, demand)[0];
    if (!chosen) return { tape: this.label(demand), use: 'new', place: null };

    const place = this.scratch.tapes.byId(chosen.tape.id)?.place ?? null;
    const judgement = judgeTape(chosen, demand);
    if ('use' in judgement && judgement.use === 'append') return { tape: chosen.tape, use: 'append', place };
    dropExpiredTape(this.scratch, chosen.tape);
    return { tape: this.label(demand, chosen.tape), use: 'recycle', place };
  }

  private label({ pool, drive, now }: TapeDemand, former?: Tape): Tape {
    return this.scratch.tapes.add({
      uuid: randomUUID(),
      cartridge: former?.cartridge ?? randomUUID(),
      name: former?.name ?? nextTapeName(this.scratch, pool.name, []),
      pool: pool.name,
      blockSize: drive.blockSize,
      capacity: former?.capacity,
      labelledAt: now,
      files: 1,
      bytes: SMALL_RECORD,
    });
  }

  /** Says whether a person has to do it. */
  private load(drive: DriveConfig, { name }: Tape, use: PlannedTape['use']): boolean {
    const magazine = this.assumptions.magazines.get(drive.name);
    const isThere = magazine ? use === 'label' || magazine.labels.has(name) : this.loaded.get(drive.name) === name;
    magazine?.labels.add(name);
    this.loaded.set(drive.name, name);
    return !isThere;
  }

  /** Returns how much of the run the tape took. */
  private writePart({ copy, drive, at }: Writing, tape: Tape, part: { number: number; left: number }): number {
    const capacity = configuredCapacity(drive) ?? tape.capacity ?? freshCapacity(this.scratch, drive);
    const room = (capacity ?? Infinity) - tape.bytes;
    // The record that crosses the early warning is still written.
    const records = Math.max(1, Math.ceil(room / tape.blockSize));
    const length = Math.min(part.left, records * tape.blockSize);
    const place = { runId: copy.runId, copy: copy.copy, tapeId: tape.id, file: tape.files };
    this.scratch.tapeFiles.put({ ...place, kind: 'part', number: part.number, length });
    this.scratch.tapes.update(tape.id, {
      files: tape.files + 2,
      bytes: tape.bytes + length + SMALL_RECORD,
      capacity,
      full: length + SMALL_RECORD >= room,
      firstWrittenAt: tape.files === 1 ? at : tape.firstWrittenAt,
      writtenAt: at + part.number,
      place: undefined,
    });
    return length;
  }
}
