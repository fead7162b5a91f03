// A drive over a virtual cartridge. The head stands before record `record` of tape file `file`. The drive is
// idle or writing: the first write cuts the tape at the head, and writing ends with a filemark or a move.
import { closeSync, constants, existsSync, ftruncateSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode } from '../../base/errors';
import { systemError } from '../../posix/libc';
import { syncFd, writeFd } from '../descriptor';
import type { Drive, DriveStatus, OpenMode, TapeOperation } from '../drive';
import { attempt, DriveError, driveError } from '../drive-error';
import { isSpacing, MAX_SPACING } from '../operations';
import type { ScsiCommand, ScsiReply } from '../scsi/command';
import { answer } from './answers';
import { type Cartridge, locateRecord, type CartridgeFile } from './cartridge';
import type { FaultPlan, FaultPoint } from './faults';
import { FileReader } from './file-reader';
import { blockAddressOf, type Arrival, destination, endOfData, type Head } from './spacing';

/** st remembers what the head last ran into, even while the drive is closed. It decides how the end of data reads. */
export interface RestingHead extends Head {
  met?: 'filemark' | 'end-of-data';
}

export interface VirtualDriveSetup {
  name: string;
  mode: OpenMode;
  slot: number;
  cartridge: Cartridge | undefined;
  capacity: number;
  head: RestingHead;
  faults: FaultPlan;
  /** Called once on closing, with no head if the tape was ejected. */
  release: (head: RestingHead | undefined) => void;
}

// Real tapes leave far more room after the early warning; this holds a full window of pipelined writes.
const ROOM_AFTER_WARNING = 64 * 2 ** 20;
const MAX_RECORD = 2 ** 24 - 1;
const ADD_FILEMARK_FIRST: TapeOperation[] = ['rewind', 'eject', 'back-files', 'retension', 'load', 'seek-block'];
const STAY_PUT: TapeOperation[] = ['lock', 'unlock', 'set-compression', 'set-driver-options'];
const ENDS_RESET: TapeOperation[] = ['rewind', 'eject', 'retension'];
const WORM_OVERWRITE_ALERT = 60;

function metBy(operation: TapeOperation, stoppedBy: Arrival['stoppedBy']): RestingHead['met'] {
  if (stoppedBy === 'end-of-data' || operation === 'end-of-data') return 'end-of-data';
  const passedFilemark = stoppedBy ? operation === 'forward-records' : operation === 'forward-files';
  return passedFilemark ? 'filemark' : undefined;
}

async function writeWhole(fd: number, data: Uint8Array, position: number): Promise<void> {
  let done = 0;
  while (done < data.length) done += await writeFd(fd, data.subarray(done), position + done);
}

export class VirtualDrive implements Drive {
  readonly kind = 'tape';
  readonly streams: boolean;
  readonly writeWindow = 0;
  readonly name: string;

  private cartridge: Cartridge | undefined;
  private head: Head;
  private writing: { fd: number; file: CartridgeFile; bytesBefore: number } | undefined;
  private reading: { reader: FileReader; index: number } | undefined;
  private refuseNextWrite = false;
  private met: RestingHead['met'];
  private fixedBlockSize = 0;
  /** As st does after a seek, until the next rewind. */
  private lostFileCount = false;

  constructor(private readonly setup: VirtualDriveSetup) {
    this.name = setup.name;
    this.streams = setup.faults.motion !== undefined;
    this.cartridge = setup.cartridge;
    this.head = { file: setup.head.file, record: setup.head.record };
    this.met = setup.head.met;
    // The folder may have been changed by hand since the position was saved. An empty drive has no files.
    if (this.head.file > (this.cartridge?.fileCount ?? 0)) this.backToBeginning();
  }

  private backToBeginning(): void {
    this.head = { file: 0, record: 0 };
    this.met = undefined;
  }

  private tape(): Cartridge {
    if (!this.cartridge) throw systemError('ENOMEDIUM', 'tape');
    if (this.setup.faults.faults.reset) throw systemError('EIO', 'tape');
    return this.cartridge;
  }

  private checkTransfer(length: number): void {
    if (length > (this.setup.faults.faults.maxTransfer ?? Infinity)) throw systemError('EBUSY', 'tape');
  }

  private reset(): void {
    this.stopWriting();
    this.backToBeginning();
    this.setup.faults.change({ reset: true });
  }

  private async passFaultPoint(point: FaultPoint): Promise<void> {
    const trigger = this.setup.faults.pass(point);
    if (!trigger || trigger.effect === 'none') return;
    if (trigger.loseRecords && this.writing) {
      this.head.record = Math.max(0, this.head.record - trigger.loseRecords);
      // No such record means that the file has none.
      this.writing.file.length = locateRecord(this.writing.file, this.head.record)?.offset ?? 0;
      ftruncateSync(this.writing.fd, this.writing.file.length);
    }
    if (trigger.effect === 'kill') process.kill(process.pid, 'SIGKILL');
    if (trigger.effect === 'reset') this.reset();
    if (trigger.effect !== 'stall') throw systemError(trigger.effect === 'reset' ? 'EIO' : trigger.effect, point);
    while (existsSync(this.setup.faults.path)) await sleep(20);
  }

  private startWriting(): NonNullable<typeof this.writing> {
    if (this.writing) return this.writing;
    const tape = this.tape();
    if (this.setup.mode === 'read') throw systemError('EBADF', 'write');
    if (tape.writeProtected) throw systemError('EACCES', 'write');
    if (tape.worm && blockAddressOf(tape, this.head) < blockAddressOf(tape, endOfData(tape))) {
      this.setup.faults.raise([WORM_OVERWRITE_ALERT]);
      throw systemError('EIO', 'write');
    }
    this.stopReading();
    const old = tape.file(this.head.file);
    let length = 0;
    if (old && this.head.record > 0) length = locateRecord(old, this.head.record)?.offset ?? old.length;
    const file = { length, runs: old?.runs.filter(({ offset }) => offset < length) ?? [], closed: false };
    tape.save(this.head.file, file);
    const fd = openSync(tape.pathOf(this.head.file), constants.O_WRONLY | constants.O_CREAT, 0o600);
    ftruncateSync(fd, length);
    this.met = undefined;
    this.writing = { fd, file, bytesBefore: tape.bytesBefore(this.head.file) };
    return this.writing;
  }

  private stopWriting(): void {
    if (this.writing) closeSync(this.writing.fd);
    this.writing = undefined;
  }

  private stopReading(): void {
    this.reading?.reader.close();
    this.reading = undefined;
  }

  write(data: Uint8Array, recordSize: number): Promise<number> {
    return attempt(this.name, 'write', async () => {
      const fixed = this.fixedBlockSize;
      if (recordSize > MAX_RECORD || (fixed && data.length % fixed)) throw systemError('EINVAL', 'write');
      this.checkTransfer(Math.min(recordSize, data.length));
      let done = 0;
      while (done < data.length) {
        await this.passFaultPoint('write');
        const { file, bytesBefore } = this.startWriting();
        const room = this.setup.capacity - bytesBefore - file.length;
        if (this.refuseNextWrite || room <= -ROOM_AFTER_WARNING) {
          this.refuseNextWrite = false;
          break;
        }
        // Many records go in one system call, unless a fault may have to strike between them.
        const records = this.setup.faults.faults.trigger ? 1 : Math.max(1, Math.ceil(room / recordSize));
        const batch = data.subarray(done, done + records * recordSize);
        await this.setup.faults.motion?.accept(batch.length);
        await this.append(batch, fixed || Math.min(recordSize, batch.length));
        done += batch.length;
        this.refuseNextWrite = batch.length >= room;
      }
      return done;
    });
  }

  private async append(batch: Uint8Array, recordSize: number): Promise<void> {
    const { fd, file } = this.startWriting();
    const run = file.runs.at(-1);
    if (run?.size !== recordSize || (file.length - run.offset) % run.size !== 0) {
      file.runs.push({ offset: file.length, size: recordSize });
      this.tape().save(this.head.file, file);
    }
    try {
      if (this.setup.faults.faults.losesData && file.length > 0) ftruncateSync(fd, file.length + batch.length);
      else await writeWhole(fd, batch, file.length);
    } catch (error) {
      ftruncateSync(fd, file.length);
      if (errorCode(error) !== 'ENOSPC') throw error;
      // Not an end of medium: the next virtual tape is on the same disk.
      throw new DriveError('drive-failed', `the disk that holds ${this.name} is full. Free some space on it.`, 'EIO');
    }
    file.length += batch.length;
    this.head.record += Math.ceil(batch.length / recordSize);
  }

  private async writeFilemark(): Promise<void> {
    await this.passFaultPoint('filemark');
    const { fd, file } = this.startWriting();
    await this.setup.faults.motion?.flush();
    await syncFd(fd);
    this.stopWriting();
    this.tape().save(this.head.file, { ...file, closed: true });
    this.head = { file: this.head.file + 1, record: 0 };
    this.refuseNextWrite = false;
  }

  read(into: Uint8Array, following = 0): Promise<number> {
    return attempt(this.name, 'read', async () => {
      this.checkTransfer(into.length);
      await this.passFaultPoint('read');
      this.stopWriting();
      const { file: index, record } = this.head;
      const file = this.tape().file(index);
      const place = file && locateRecord(file, record);
      if (!place) return this.readPastRecords(file);
      this.head.record++;
      this.met = undefined;
      if (place.size > into.length) throw systemError('ENOMEM', 'read');
      if (this.setup.faults.isBad(this.setup.slot, index, record)) throw systemError('EIO', 'read');
      if (this.reading?.index !== index) {
        this.stopReading();
        if (!existsSync(this.tape().pathOf(index))) throw systemError('EIO', 'read');
        this.reading = { reader: new FileReader(this.tape().pathOf(index)), index };
      }
      return this.reading.reader.read(into.subarray(0, place.size), place.offset, following);
    });
  }

  /** A filemark reads as 0. So does the end of data, once, and only after a filemark was passed or written by closing. */
  private readPastRecords(file: CartridgeFile | undefined): number {
    if (file?.closed) {
      this.head = { file: this.head.file + 1, record: 0 };
      this.met = 'filemark';
      return 0;
    }
    if (this.met !== 'filemark') throw systemError('EIO', 'read');
    this.met = 'end-of-data';
    return 0;
  }

  control(operation: TapeOperation, count = 1): Promise<void> {
    return attempt(this.name, 'control', async () => {
      const { faults } = this.setup;
      if (faults.faults.reset && ENDS_RESET.includes(operation)) faults.change({ reset: undefined });
      const tape = this.tape();
      if (operation === 'nop') return;
      if (isSpacing(operation) && Math.abs(count) > MAX_SPACING) throw systemError('EINVAL', 'ioctl');
      if (operation === 'seek-block' && (count < 0 || faults.faults.noSeeking)) throw systemError('EIO', 'ioctl');
      if (operation === 'write-filemarks') {
        for (let i = 0; i < count; i++) await this.writeFilemark();
        return;
      }
      await this.passFaultPoint('control');
      if (operation === 'set-block-size') this.fixedBlockSize = count;
      else if (!STAY_PUT.includes(operation)) await this.move(tape, operation, count);
    });
  }

  private async move(tape: Cartridge, operation: TapeOperation, count: number): Promise<void> {
    if (this.writing && ADD_FILEMARK_FIRST.includes(operation)) {
      await this.writeFilemark();
      if (operation === 'back-files') count++;
    }
    if (operation === 'erase') {
      this.startWriting();
      tape.eraseFrom(this.head.record === 0 ? this.head.file : this.head.file + 1);
    }
    this.stopWriting();
    this.refuseNextWrite = false;
    const { head, stoppedBy } = destination(tape, this.head, operation, count);
    this.lostFileCount = operation === 'seek-block' || (this.lostFileCount && isSpacing(operation));
    this.head = head;
    this.met = metBy(operation, stoppedBy);
    if (operation === 'eject') this.cartridge = undefined;
    if (stoppedBy) throw systemError('EIO', 'ioctl');
  }

  async scsi(command: ScsiCommand): Promise<ScsiReply> {
    const { capacity, faults } = this.setup;
    return answer(command, { cartridge: this.cartridge, head: this.head, capacity, faults });
  }

  async status(): Promise<DriveStatus> {
    const { cartridge, head } = this;
    if (cartridge && this.setup.faults.faults.reset) throw driveError(this.name, 'control', 'EIO');
    const file = cartridge?.file(head.file);
    const within = file ? (locateRecord(file, head.record)?.offset ?? file.length) : 0;
    return {
      loaded: cartridge !== undefined,
      writeProtected: cartridge?.writeProtected ?? false,
      cleaningWanted: this.setup.faults.faults.cleaningWanted ?? false,
      atBeginning: cartridge !== undefined && head.file === 0 && head.record === 0,
      afterFilemark: head.file > 0 && head.record === 0,
      nearEnd: cartridge !== undefined && cartridge.bytesBefore(head.file) + within >= this.setup.capacity,
      atEndOfData: this.met === 'end-of-data',
      file: cartridge && !this.lostFileCount ? head.file : -1,
      record: cartridge ? head.record : -1,
      blockSize: this.fixedBlockSize,
      // 0 is SCSI's code for a drive's default density.
      density: this.setup.faults.faults.motion?.density ?? 0,
    };
  }

  async seek(): Promise<number> {
    return 0;
  }

  close(): Promise<void> {
    return attempt(this.name, 'close', async () => {
      try {
        await this.passFaultPoint('close');
        if (!this.writing) return;
        await this.writeFilemark();
        this.met = 'filemark';
      } finally {
        this.stopWriting();
        this.stopReading();
        this.setup.release(this.cartridge && { ...this.head, met: this.met });
        this.setup.faults.reportMotion();
      }
    });
  }
}
