// This folder gets the right tape into a drive. A job has one DriveSession for its drive, which waits for its turn
// (drive-access.ts), opens the drive and reads the label (identify.ts). A TapeLoader (loader.ts) tries tapes until
// one meets the job's TapeRequirement. The job then moves about that tape through a TapeCursor (cursor.ts).
import { existsSync } from 'node:fs';
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import { driveGeneration } from '../../device/barcode';
import type { ChangerPosition } from '../../device/changer';
import type { DriveConnection } from '../../device/connection';
import type { Drive, DriveStatus, OpenMode, TapeOperation } from '../../device/drive';
import { GuardedTape } from '../../device/guarded-tape';
import { type DriveIdentity, readIdentity } from '../../device/scsi/identity';
import { errorCode, isReelError } from '../../base/errors';
import { markBack } from '../places';
import { AutoCleaner } from './cleaning';
import { connectDrive, virtualLibraryOf } from './connect';
import { TapeCursor } from './cursor';
import { DriveAccess, type ShowQueued } from './drive-access';
import { isVirtual } from './drive-kind';
import { HealthWatch } from './health-watch';
import { type LoadedTape, identify } from './identify';
import { loadCartridge } from './load-cartridge';
import type { Operator } from './operator';
import type { SessionView } from './session-view';
import { BRIEF_PATIENCE_MS, SharedChanger } from './shared-changer';

/** An open drive and what it holds. */
export interface Mounted {
  cursor: TapeCursor;
  found: LoadedTape;
}

// Changing the magazines of a large library, and its inventory afterwards, can take this long.
const JOB_PATIENCE_MS = 3_600_000;

/** One configured drive with its changer: opening it, reading the label, closing it. At most one tape is open. */
export class DriveSession implements SessionView {
  /** Over all the tapes it has closed. */
  bytesRead = 0;
  /** Where the loaded tape belongs in the changer. */
  place: ChangerPosition | undefined;
  /** Who is told of delays. */
  operator: Pick<Operator, 'waitingFor' | 'mention'> | undefined;
  readonly health: HealthWatch;
  readonly cleaner: AutoCleaner = new AutoCleaner(this);
  private access: DriveAccess;
  private mounted: { drive: GuardedTape; cursor: TapeCursor } | undefined;
  private identity: DriveIdentity | undefined;
  private doorLocked = false;

  private constructor(
    public config: DriveConfig,
    readonly catalog: Catalog,
    readonly signal: AbortSignal,
    private connection: DriveConnection,
  ) {
    this.health = new HealthWatch(catalog, config.name);
    this.access = new DriveAccess(catalog.stateDir, config, connection.holds, signal);
  }

  static async connect(config: DriveConfig, catalog: Catalog, signal: AbortSignal): Promise<DriveSession> {
    return new DriveSession(config, catalog, signal, await connectDrive(config));
  }

  get changer(): SharedChanger | undefined {
    const { changer } = this.connection;
    return changer && new SharedChanger(this, changer);
  }

  /** How long to wait for a library that is open or busy. */
  get patienceMs(): number {
    const isJob = this.access.showQueued !== undefined;
    return isJob ? JOB_PATIENCE_MS : BRIEF_PATIENCE_MS;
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
    this.health.noteBarcode(place?.barcode);
    if (tape) this.health.identify(tape);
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
    const { showQueued } = this.access;
    this.access = new DriveAccess(this.catalog.stateDir, this.config, this.connection.holds, this.signal);
    this.access.showQueued = showQueued;
    this.health.isAvailable = undefined;
  }

  /** Makes this a job's session, which queues for the drive instead of failing, and waits for its turn. */
  async queue(showQueued: ShowQueued): Promise<void> {
    const { access, config } = this;
    access.showQueued = showQueued;
    // A job's "before" command may be what mounts the disk.
    const library = virtualLibraryOf(config);
    if (library && !existsSync(library.folder)) return;
    try {
      await access.reserve();
      if (!isVirtual(config)) await this.briefly('read', async () => {});
    } catch (error) {
      // The job meets any failure again when it first uses the drive, and records it then.
      if (!isReelError(error)) throw error;
      this.signal.throwIfAborted();
    } finally {
      access.letGo();
    }
  }

  /** Keeps other reel commands off the drive, until `letGo`. */
  takeHold(signal = this.signal): Promise<void> {
    return this.access.takeHold(signal);
  }

  letGo(): void {
    this.access.letGo();
  }

  private async open(mode: OpenMode, patience: 'brief' | 'queue'): Promise<GuardedTape> {
    await this.takeHold();
    return new GuardedTape(await this.access.whenFree(() => this.connection.open(mode), patience));
  }

  /** Opens the drive just for `work`, without moving the tape. */
  async briefly<T>(
    mode: OpenMode,
    work: (drive: Drive) => Promise<T>,
    patience: 'brief' | 'queue' = 'queue',
  ): Promise<T> {
    const drive = await this.open(mode, patience);
    try {
      return await work(drive);
    } finally {
      await drive.close();
    }
  }

  /** Does not queue, so that a job that polls the drive still hears the operator. */
  status(): Promise<DriveStatus> {
    return this.briefly('read', (drive) => drive.status(), 'brief');
  }

  /** Reads the alerts of a drive that is not open. */
  async checkHealth(): Promise<void> {
    try {
      await this.briefly('read', (drive) => this.health.check(drive), 'brief');
    } catch (error) {
      if (!isReelError(error)) throw error;
      this.health.noteUnheard(error.message);
    }
  }

  /** Has the changer load a slot, and waits until the drive is ready. Fails with `cartridge-unusable` if it never is. */
  async load(slot: number): Promise<void> {
    const { changer, patienceMs } = this;
    if (changer) await loadCartridge({ session: this, changer, patienceMs }, slot);
  }

  /** Opens the drive and reads the label. `unmount` must follow. */
  async mount(mode: OpenMode): Promise<Mounted> {
    this.place = undefined;
    // Some kinds of reservation let the drive open, and show only when the tape is to move.
    return this.access.whenUnreserved(async () => {
      await this.unmount();
      this.health.forgetTape();
      const drive = await this.open(mode, 'queue');
      const cursor = new TapeCursor(drive);
      this.mounted = { drive, cursor };
      return { cursor, found: await this.examine(drive, cursor) };
    });
  }

  private async examine(drive: GuardedTape, cursor: TapeCursor): Promise<LoadedTape> {
    const found = await identify(cursor, this.catalog);
    // st can notice an earlier reset as late as this, and would then refuse to lock the door.
    if (found.kind !== 'no-tape' && (await drive.hasLostPosition())) {
      cursor.assume(-1);
      await cursor.goTo(0);
    }
    if (found.kind === 'labelled' && found.tape?.place !== undefined) await this.noteIfBack(found.tape);
    await this.health.atLoad(drive, found);
    this.discountLook();
    drive.onMediumError = async () => {
      await this.health.check(drive);
    };
    return { ...found, ...this.health.condition };
  }

  /** What has been read so far was only a look at a label or a seal, which is not recorded as a use of the drive. */
  discountLook(): void {
    this.mounted?.drive.takeTraffic();
  }

  /** A tape that was sent away is back, unless the robot has fetched it from the slot where it waits to be taken. */
  private async noteIfBack(tape: Tape): Promise<void> {
    const inventory = tape.slot === undefined ? undefined : await this.changer?.inventory();
    if (!inventory || inventory.loaded?.slot !== tape.slot) markBack(this.catalog, tape);
  }

  /** False if the drive refuses. Not every drive or rmt server has these settings, and none is worth failing a job for. */
  async tryControl(operation: TapeOperation, count?: number): Promise<boolean> {
    try {
      await this.mounted?.drive.control(operation, count);
      return true;
    } catch (error) {
      // A drive that has failed altogether fails the next read, write or close too.
      if (!isReelError(error)) throw error;
      return false;
    }
  }

  async lockDoor(): Promise<void> {
    this.doorLocked = await this.tryControl('lock');
  }

  /** An error in closing means that what was written last may be lost. */
  async unmount(): Promise<void> {
    if (!this.mounted) return;
    const { drive, cursor } = this.mounted;
    // A question could take a write's delayed error from the driver, so it then waits until the drive is closed.
    const wasWriting = drive.isWriting;
    if (this.doorLocked) await this.tryControl('unlock');
    this.mounted = undefined;
    this.doorLocked = false;
    this.bytesRead += cursor.bytesRead;
    try {
      if (drive.onMediumError) this.health.noteTraffic(drive.takeTraffic());
      if (!wasWriting && drive.onMediumError) await this.health.check(drive);
    } finally {
      await drive.close().finally(async () => {
        if (wasWriting) await this.checkHealth();
      });
    }
  }

  /** Ends a job's use of the drive, and lets other machines have it. */
  async endJob(): Promise<void> {
    // Only a job that has failed or only read leaves the drive open, so this loses nothing and hides no cause.
    await this.unmount().catch(() => {});
    if (this.access.isHeld && !this.signal.aborted) await this.cleaner.cleanIfAsked();
    this.health.forgetTape();
    await this.access.release();
  }

  /** For the end of a command, however it went: an error here would only hide the first one. */
  async dispose(): Promise<void> {
    await this.unmount().catch(() => {});
    await this.access.release();
    await this.connection.dispose().catch(() => {});
  }
}
