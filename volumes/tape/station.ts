import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import { driveGeneration } from '../../device/barcode';
import type { Place } from '../../device/changer';
import type { DriveConnection } from '../../device/connection';
import type { Drive, DriveStatus, OpenMode, TapeOperation } from '../../device/drive';
import { type DriveIdentity, readIdentity } from '../../device/scsi/identity';
import { errorCode } from '../../posix/errors';
import { connectDrive } from './connect';
import { TapeCursor } from './cursor';
import { type Found, identify } from './identify';
import { loadCartridge } from './load-cartridge';
import { awaitLock, driveLockPath, type Lock } from './locks';
import type { Operator } from './operator';
import { BRIEF_PATIENCE_MS, SharedChanger } from './shared-changer';

/** An open drive and what it holds. */
export interface Mounted {
  cursor: TapeCursor;
  found: Found;
}

// An operator's `mt` holds the drive for moments; a rewind or an eject, for minutes.
const BUSY_PATIENCE_MS = 3000;
// Changing the magazines of a large library, and its inventory afterwards, can take this long.
const JOB_PATIENCE_MS = 3_600_000;

/** One configured drive with its changer: opening it, reading the label, closing it. At most one tape is open. */
export class Station {
  /** Over all the tapes it has closed. */
  bytesRead = 0;
  /** Where the loaded tape belongs in the changer. */
  place: Place | undefined;
  /** Who is told of delays. A job has one, and a short command need not. */
  operator: Operator | undefined;
  private mounted: TapeCursor | undefined;
  private identity: DriveIdentity | undefined;
  private doorLocked = false;
  private inUse: Lock | undefined;

  private constructor(
    public config: DriveConfig,
    readonly catalog: Catalog,
    readonly signal: AbortSignal,
    private connection: DriveConnection,
  ) {}

  static async connect(config: DriveConfig, catalog: Catalog, signal: AbortSignal): Promise<Station> {
    return new Station(config, catalog, signal, await connectDrive(config));
  }

  get changer(): SharedChanger | undefined {
    const { changer } = this.connection;
    return changer && new SharedChanger(this, changer);
  }

  /** How long to wait for a library that is open or busy. */
  get patienceMs(): number {
    return this.operator ? JOB_PATIENCE_MS : BRIEF_PATIENCE_MS;
  }

  /** The drive's LTO generation, if it can be asked and its name tells. */
  async driveGeneration(): Promise<number | undefined> {
    try {
      this.identity ??= await this.briefly('read', readIdentity);
    } catch (error) {
      // A drive whose cartridge has failed does not open. Without the answer, every cartridge is simply tried.
      if (errorCode(error) === 'no-scsi') this.identity = {};
      else if (errorCode(error) !== 'medium-error') throw error;
    }
    return driveGeneration(this.identity?.product ?? '');
  }

  /** Remembers which tape belongs at `place`; none means one that the catalog does not know. */
  noteLocation(tape: Tape | undefined): void {
    const { place, catalog, config } = this;
    if (!place) return;
    for (const { name } of neighboursOf(config))
      catalog.tapes.noteLocation(undefined, { drive: name, slot: place.slot });
    catalog.tapes.noteLocation(tape, { drive: config.name, ...place });
  }

  /** Goes on with another device, as an info-script may ask. */
  async switchTo(device: string): Promise<void> {
    if (device === this.config.device) return;
    await this.dispose();
    this.config = { ...this.config, device, changer: 'none' };
    this.connection = await connectDrive(this.config);
  }

  /** Keeps other reel commands off the drive, until `letGo`. */
  async takeHold(signal = this.signal): Promise<void> {
    this.inUse ??= await awaitLock(driveLockPath(this.catalog.stateDir, this.config, 'in-use'), signal);
  }

  letGo(): void {
    this.inUse?.release();
    this.inUse = undefined;
  }

  private async open(mode: OpenMode): Promise<Drive> {
    await this.takeHold();
    for (const deadline = Date.now() + BUSY_PATIENCE_MS; ; await sleep(100)) {
      try {
        return await this.connection.open(mode);
      } catch (error) {
        if (errorCode(error) !== 'drive-busy' || Date.now() > deadline) throw error;
      }
    }
  }

  /** Opens the drive just for `work`, without moving the tape. */
  async briefly<T>(mode: OpenMode, work: (drive: Drive) => Promise<T>): Promise<T> {
    const drive = await this.open(mode);
    try {
      return await work(drive);
    } finally {
      await drive.close();
    }
  }

  status(): Promise<DriveStatus> {
    return this.briefly('read', (drive) => drive.status());
  }

  /** Has the changer load a slot, and waits until the drive is ready. Fails with `cartridge-unusable` if it never is. */
  async load(slot: number): Promise<void> {
    const { changer, patienceMs } = this;
    if (changer) await loadCartridge({ station: this, changer, patienceMs }, slot);
  }

  /** Opens the drive and reads the label. `unmount` must follow. */
  async mount(mode: OpenMode): Promise<Mounted> {
    this.place = undefined;
    const cursor = (this.mounted = new TapeCursor(await this.open(mode)));
    const found = await identify(cursor, this.catalog);
    return { cursor, found };
  }

  /** Not every drive or rmt server has these settings, and none is worth failing a job for. */
  async tryControl(operation: TapeOperation, count?: number): Promise<boolean> {
    try {
      await this.mounted?.drive.control(operation, count);
      return true;
    } catch {
      return false;
    }
  }

  async lockDoor(): Promise<void> {
    this.doorLocked = await this.tryControl('lock');
  }

  /** An error in closing means that what was written last may be lost. */
  async unmount(): Promise<void> {
    const cursor = this.mounted;
    if (!cursor) return;
    if (this.doorLocked) await this.tryControl('unlock');
    this.mounted = undefined;
    this.doorLocked = false;
    this.bytesRead += cursor.bytesRead;
    await cursor.drive.close();
  }

  /** For the end of a job, however it went: an error here would only hide the first one. */
  async dispose(): Promise<void> {
    await this.unmount().catch(() => {});
    await this.connection.dispose().catch(() => {});
    this.letGo();
  }
}
