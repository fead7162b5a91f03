// The main thread's side of an operation. It owns the drives, the prompts and the compressors, and the worker thread,
// whose code is synchronous, calls the methods of `MediaServer` to have an archive opened, continued or closed.
//
// `Volumes` knows which name comes next and `Drives` opens it. For reading, `InputVolume` hands the worker a descriptor
// or a ring that `VolumeFeed` fills. For writing, the worker fills a ring that `ArchiveWriter` empties onto the volumes.
import type { MessagePort } from 'node:worker_threads';
import type { TarFormat } from '../../archive/format/member';
import type { Drive } from '../../device/drive';
import { FileDrive } from '../../device/file-drive';
import { type RingMemory, RingReader } from '../../threads/ring';
import type { ByteString } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { fstat, type Stat } from '../../posix/stat';
import { fatalError } from '../errors';
import { load } from '../lazy';
import type { Settings } from '../options/settings';
import type { Reporter } from '../report/reporter';
import type { Totals } from '../report/totals';
import { isNullDevice } from './drives';
import { backFromFilemark, type VolumeFeed } from './volume-feed';
import type * as Input from './input';
import type * as Output from './output';
import { Volumes } from './volumes';

export interface OpenedInput {
  channel: Input.Channel;
  name: ByteString;
  volume: number;
}

export interface OutputRequest {
  format: TarFormat;
  /** Where in the volume that is being read to start; absent for a new archive. */
  offset?: number;
}

export interface OpenedOutput {
  ring: RingMemory;
  recordSize: number;
  /** Writing starts at a record boundary; these bytes lie between it and the offset that was asked for. */
  prefix: Uint8Array;
  /** The archive, if it is a local file. */
  identity: Stat | undefined;
  isDiscarded: boolean;
}

async function readExactly(drive: Drive, length: number, recordSize: number): Promise<Uint8Array> {
  const record = Buffer.alloc(recordSize);
  for (let done = 0; done < length;) {
    const count = await drive.read(record.subarray(done));
    if (count === 0) throw new ReelError('truncated-archive', 'the archive has shrunk since it was read');
    done += count;
  }
  return record.subarray(0, length);
}

export class MediaServer {
  private readonly volumes: Volumes;
  private input: Input.InputVolume | undefined;
  private inputMode: 'read' | 'update' = 'read';
  private writer: Output.ArchiveWriter | undefined;
  private writing: Promise<void> | undefined;
  private recordSize: number;

  constructor(
    private readonly settings: Settings,
    private readonly reporter: Reporter,
    private readonly totals: Totals,
    private readonly spanPort: MessagePort,
  ) {
    this.volumes = new Volumes(settings, reporter);
    this.recordSize = settings.recordSize;
  }

  private async connect(drive: Drive): Promise<OpenedInput> {
    const { volumes } = this;
    const { InputVolume } = load<typeof Input>('./media/input');
    this.input = new InputVolume(drive, volumes, this.settings, this.reporter);
    return { channel: await this.input.connect(), name: volumes.name, volume: volumes.number };
  }

  async openInput(mode: 'read' | 'update'): Promise<OpenedInput> {
    this.inputMode = mode;
    const drive = await this.volumes.open(mode);
    if (this.settings.operation !== 'delete' || drive.kind !== 'tape') return this.connect(drive);
    await this.volumes.close(drive);
    throw fatalError(this.reporter.about(this.volumes.name, 'Cannot delete from an archive on tape'));
  }

  /** The data has run out: the next volume, or `undefined` if there is none to ask for. */
  async continueInput(): Promise<OpenedInput | undefined> {
    await this.input?.checkEnd();
    if (!this.settings.multiVolume) return undefined;
    await this.closeInput('all');
    return this.connect(await this.volumes.openNext(this.inputMode));
  }

  /** The volume was the wrong one. */
  async changeInput(): Promise<OpenedInput> {
    await this.closeInput('all');
    return this.connect(await this.volumes.openAnother(this.inputMode));
  }

  async closeInput(used: number | 'all'): Promise<void> {
    const { input } = this;
    this.input = undefined;
    await input?.close(used);
  }

  /** Opens the archive that was just written. */
  async rereadOutput(): Promise<OpenedInput> {
    const { writer } = this;
    if (!writer) throw new Error('no archive was written');
    const drive = await this.volumes.open('read');
    await this.volumes.attempt('seek', async () => {
      const status = drive.kind === 'tape' ? await drive.status() : undefined;
      if (!status || status.atBeginning) return;
      const size = status.blockSize || this.recordSize;
      await backFromFilemark(drive, Math.ceil(writer.length / size), Buffer.alloc(size));
    });
    return this.connect(drive);
  }

  async startOutput({ format, offset }: OutputRequest): Promise<OpenedOutput> {
    const { settings, volumes, totals } = this;
    const drive = await this.driveForOutput(offset);
    if (settings.verify && drive.kind === 'pipe') {
      throw fatalError(this.reporter.about(volumes.name, 'Cannot verify an archive that cannot be read back'));
    }
    const prefix =
      offset === undefined ? new Uint8Array() : await volumes.attempt('seek', () => this.position(drive, offset));
    const { recordSize, spanPort } = this;
    const identity = drive instanceof FileDrive && drive.kind === 'file' ? fstat(drive.fd) : undefined;
    const isDiscarded = isNullDevice(drive);
    // A new archive has no offset, and starts at 0.
    const start = (offset ?? 0) - prefix.length;
    const { ArchiveWriter } = load<typeof Output>('./media/output');
    this.writer = new ArchiveWriter({ settings, volumes, totals, spanPort, format, recordSize, drive, offset: start });
    this.writing = this.writer.run();
    // The worker meets a failure as an aborted ring, and then asks for it through `finishOutput`.
    this.writing.catch(() => {});
    return { ring: this.writer.ring, recordSize, prefix, identity, isDiscarded };
  }

  /** Appending takes over the drive that was being read; deleting goes on reading, so it needs another. */
  private async driveForOutput(offset: number | undefined): Promise<Drive> {
    const { input } = this;
    if (offset === undefined) return this.volumes.open('create');
    if (!input || this.settings.operation === 'delete') return this.volumes.open('update');
    await input.stop();
    return input.drive;
  }

  /** Moves to the start of the record that holds `offset`, and returns that record's bytes up to there. */
  private async position(drive: Drive, offset: number): Promise<Uint8Array> {
    let feed: VolumeFeed | undefined;
    if (this.input?.drive === drive) {
      feed = this.input.feed;
      this.input = undefined;
    }
    const tape = drive.kind === 'tape' ? feed : undefined;
    this.recordSize = (await tape?.recordSize()) || this.recordSize;
    const length = offset % this.recordSize;
    if (tape) await tape.backTo(offset - length, 'write');
    else await drive.seek(offset - length, 'set');
    if (length === 0) return new Uint8Array();
    const prefix = await readExactly(drive, length, this.recordSize);
    if (tape) await drive.control('back-records', 1);
    else await drive.seek(offset - length, 'set');
    return prefix;
  }

  async finishOutput(): Promise<void> {
    await this.writing;
  }

  /** For the main thread, after a run that ended well. */
  finish(): void {
    this.volumes.saveNumber();
  }

  /** For the main thread, after a failure. Throws the writer's own failure, if that came first. */
  async abandon(): Promise<void> {
    if (this.writer) new RingReader(this.writer.ring).abort();
    // The run has failed already, and that failure is the one to report.
    await this.closeInput('all').catch(() => {});
    await this.writing;
  }
}
