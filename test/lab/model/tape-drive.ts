// An LTO drive. A cartridge goes from `loading` to `ready`, or to `failed`; a cleaner is `cleaning`. Unloading, or
// the end of a cleaning, leaves it `ejected` in the drive's mouth until the robot or a hand takes it.
import { type Cartridge, CLEANER_USES } from './cartridge';
import { readAttributes, writeAttributes } from './cartridge-memory';
import { logSense } from './log-pages';
import { Mount } from './mount';
import { CheckCondition, type CommandName, modeSense, SENSE, type SenseCode, uint } from './scsi';
import { type Fault, type Identity, Unit } from './unit';

export const DEFAULT_DRIVE = {
  generation: 8,
  /** How long a load, or a cleaning, takes. */
  loadMs: 0,
  cleaningMs: 500,
  compression: true,
  /** 0 is variable-block mode. */
  blockSize: 0,
  /** Wants cleaning. */
  dirty: false,
  /** Takes the vendor-specific block addresses that st asks for by default. HP's drives do not. */
  vendorAddresses: false,
  /** An ejected tape answers "needs loading" and can be loaded again, rather than "no tape". */
  holdsEjected: false,
  /** Errors that the drive put right by itself. */
  correctedWrites: 0,
  correctedReads: 0,
  /** Log pages that it lacks. */
  missingPages: [] as number[],
};

export type DriveSettings = typeof DEFAULT_DRIVE;
export type DriveState = 'empty' | 'loading' | 'ready' | 'failed' | 'cleaning' | 'ejected';

const ALERT = {
  hardError: 3,
  readFailure: 5,
  writeFailure: 6,
  writeProtected: 9,
  removalPrevented: 10,
  cleanerLoaded: 11,
  unsupportedFormat: 12,
  readOnlyFormat: 17,
  cleanNow: 20,
  cleanRoutinely: 21,
  cleanerExpired: 22,
  cannotLoad: 55,
  wormOverwrite: 60,
};
const MAX_RECORD = 8 * 2 ** 20;
const MEDIUM_ERROR = 3;
const COMPRESSION_PAGE = 0x0f;

export class TapeDrive extends Unit {
  settings: DriveSettings = { ...DEFAULT_DRIVE };
  state: DriveState = 'empty';
  cartridge: Cartridge | undefined;
  mount: Mount | undefined;
  locked = false;
  /** Page 2E, which reading clears, and page 12, which only the next load clears. */
  readonly unreadAlerts = new Set<number>();
  readonly standingAlerts = new Set<number>();
  private busySince = 0;

  constructor(private readonly serial: string) {
    super();
  }

  protected identity(): Identity {
    return { type: 1, product: `Ultrium ${this.settings.generation}-SCSI`, serial: this.serial };
  }

  raise(...flags: number[]): void {
    for (const flag of flags) {
      this.unreadAlerts.add(flag);
      this.standingAlerts.add(flag);
    }
  }

  clearAlerts(): void {
    this.unreadAlerts.clear();
    this.standingAlerts.clear();
  }

  insert(cartridge: Cartridge): void {
    this.cartridge = cartridge;
    this.state = cartridge.isCleaner ? 'cleaning' : 'loading';
    this.busySince = performance.now();
    this.clearAlerts();
    if (this.settings.dirty) this.raise(ALERT.cleanNow);
    if (cartridge.isCleaner) this.raise(ALERT.cleanerLoaded);
  }

  remove(): void {
    this.cartridge = undefined;
    this.mount = undefined;
    this.state = 'empty';
  }

  /** As after a loss of power: the tape is back at its beginning, and the host's settings are gone. */
  override reset(): void {
    super.reset();
    this.locked = false;
    this.settings.blockSize = 0;
    this.clearAlerts();
    this.mount?.locate(0);
  }

  override update(): void {
    const { cartridge, state, settings } = this;
    if (!cartridge || cartridge.spec.calibrating) return;
    const elapsed = performance.now() - this.busySince;
    if (state === 'loading' && elapsed >= settings.loadMs) this.finishLoading(cartridge);
    if (state === 'cleaning' && elapsed >= settings.cleaningMs) this.finishCleaning(cartridge);
  }

  private finishLoading(cartridge: Cartridge): void {
    const access = cartridge.accessBy(this.settings.generation);
    if (cartridge.spec.broken || access === 'none') {
      this.state = 'failed';
      return this.raise(cartridge.spec.broken ? ALERT.cannotLoad : ALERT.unsupportedFormat);
    }
    this.state = 'ready';
    this.mount = new Mount(cartridge);
    cartridge.spec.loads++;
    this.raise(...(cartridge.spec.alerts ?? []));
    if (access === 'read') this.raise(ALERT.readOnlyFormat);
    this.announce(SENSE.mediumChanged);
  }

  private finishCleaning(cleaner: Cartridge): void {
    this.state = 'ejected';
    if (cleaner.spec.loads >= CLEANER_USES) return this.raise(ALERT.cleanerExpired);
    cleaner.spec.loads++;
    this.settings.dirty = false;
    for (const flag of [ALERT.cleanNow, ALERT.cleanRoutinely]) {
      this.unreadAlerts.delete(flag);
      this.standingAlerts.delete(flag);
    }
  }

  private whyNotReady(): SenseCode {
    if (this.state === 'loading') return SENSE.becomingReady;
    if (this.state === 'cleaning') return SENSE.cleanerPresent;
    if (this.state === 'failed') return this.cartridge?.spec.broken ? SENSE.loadFailed : SENSE.incompatible;
    return this.state === 'ejected' && this.settings.holdsEjected ? SENSE.needsLoading : SENSE.noTape;
  }

  private ready(): Mount {
    if (!this.mount) throw new CheckCondition(this.whyNotReady());
    return this.mount;
  }

  private refuse(code: SenseCode, alert: number): never {
    this.raise(alert);
    throw new CheckCondition(code);
  }

  private writable(): Mount {
    const mount = this.ready();
    const { cartridge, position } = mount;
    if (cartridge.spec.writeProtected) this.refuse(SENSE.writeProtected, ALERT.writeProtected);
    if (cartridge.accessBy(this.settings.generation) === 'read')
      this.refuse(SENSE.readOnlyFormat, ALERT.readOnlyFormat);
    if (!cartridge.mayWriteAt(position)) this.refuse(SENSE.wormOverwrite, ALERT.wormOverwrite);
    return mount;
  }

  protected override suffer({ on, sense, alerts = [], loseRecords }: Fault): void {
    const { mount } = this;
    this.raise(...alerts);
    if (sense?.[0] === MEDIUM_ERROR) mount?.countFailure(on === 'read' ? 'readFailures' : 'writeFailures');
    if (!mount || !loseRecords) return;
    mount.locate(Math.max(0, mount.position - loseRecords));
    mount.cartridge.cutAt(mount.position);
  }

  protected perform(name: CommandName, cdb: Buffer, data: Buffer): Buffer | void {
    switch (name) {
      case 'test-ready':
        return void this.ready();
      case 'block-limits':
        return Buffer.concat([uint(MAX_RECORD, 4), uint(1, 2)]);
      case 'rewind':
        return this.ready().locate(0);
      case 'read':
        return this.read(cdb);
      case 'write':
        return this.write(cdb, data);
      case 'write-filemarks':
        // A count of 0 only flushes.
        return cdb.readUIntBE(2, 3) === 0 ? void this.ready() : this.writable().writeFilemarks(cdb.readUIntBE(2, 3));
      case 'erase':
        return this.writable().cartridge.cutAt(this.ready().position);
      case 'space':
        return this.ready().space(cdb.readUInt8(1) & 0x0f, cdb.readIntBE(2, 3));
      case 'locate':
        return this.locate(cdb);
      case 'read-position':
        return this.readPosition(cdb.readUInt8(1) & 0x1f);
      case 'load-unload':
        return cdb.readUInt8(4) & 1 ? this.load() : this.unload();
      case 'prevent-removal':
        this.locked = (cdb.readUInt8(4) & 1) === 1;
        return;
      case 'mode-sense':
        return this.senseMode(cdb);
      case 'mode-select':
        return this.selectMode(data);
      case 'log-sense':
        return logSense(this, cdb);
      case 'read-attribute':
        return readAttributes(this.withinReach(), this.mount, cdb);
      case 'write-attribute':
        return writeAttributes(this.ready().cartridge, data);
      default:
        throw new CheckCondition(SENSE.unknownCommand);
    }
  }

  /** The memory chip answers without the tape being threaded. */
  private withinReach(): Cartridge {
    const isOut = this.state === 'ejected' && !this.settings.holdsEjected;
    if (!this.cartridge || isOut) throw new CheckCondition(SENSE.noTape);
    return this.cartridge;
  }

  /** The block size if the command counts in fixed blocks. */
  private fixedSize(cdb: Buffer): number | undefined {
    if (!(cdb.readUInt8(1) & 1)) return undefined;
    if (this.settings.blockSize === 0) throw new CheckCondition(SENSE.badField);
    return this.settings.blockSize;
  }

  private read(cdb: Buffer): Buffer {
    const mount = this.ready();
    const count = cdb.readUIntBE(2, 3);
    const size = this.fixedSize(cdb);
    if (count === 0) return Buffer.alloc(0);
    try {
      return size ? mount.readFixed(count, size) : mount.readVariable(count, (cdb.readUInt8(1) & 2) !== 0);
    } catch (error) {
      if (error instanceof CheckCondition && error.code === SENSE.readError) {
        this.suffer({ on: 'read', sense: error.code, alerts: [ALERT.hardError, ALERT.readFailure] });
      }
      throw error;
    }
  }

  private write(cdb: Buffer, data: Buffer): void {
    const fixed = this.fixedSize(cdb);
    const size = fixed ?? data.length;
    if (size > MAX_RECORD) throw new CheckCondition(SENSE.badField);
    this.writable().write(data, { size, unit: fixed ?? 1, compress: this.settings.compression });
  }

  private locate(cdb: Buffer): void {
    const isLong = cdb.readUInt8(0) === 0x92;
    const isOtherKind = isLong ? cdb.readUInt8(1) & 0x38 : cdb.readUInt8(1) & 0x04 && !this.settings.vendorAddresses;
    if (isOtherKind) throw new CheckCondition(SENSE.badField);
    this.ready().locate(isLong ? Number(cdb.readBigUInt64BE(4)) : cdb.readUInt32BE(3));
  }

  private readPosition(form: number): Buffer {
    if (form === 6) return this.ready().describePosition('long');
    if (form === 0 || (form === 1 && this.settings.vendorAddresses)) return this.ready().describePosition('short');
    throw new CheckCondition(SENSE.badField);
  }

  private load(): void {
    if (this.state === 'ejected') {
      this.insert(this.withinReach());
      this.update();
    }
    this.ready().locate(0);
  }

  private unload(): void {
    if (this.state !== 'failed') this.ready();
    if (this.locked) this.refuse(SENSE.removalPrevented, ALERT.removalPrevented);
    this.mount = undefined;
    this.state = 'ejected';
  }

  private senseMode(cdb: Buffer): Buffer {
    const { compression, blockSize, generation } = this.settings;
    const cartridge = this.mount?.cartridge;
    const isProtected = cartridge?.spec.writeProtected || cartridge?.accessBy(generation) === 'read';
    const page = (size: number, ...start: number[]): Buffer => Buffer.concat([Buffer.from(start)], size);
    const pages = new Map([
      [COMPRESSION_PAGE, page(14, compression ? 0xc0 : 0x40, 0x80, 0, 0, 0, 1, 0, 0, 0, 1)],
      [0x10, page(14, 0, 0, 0, 0, 0, 100, 0x40, 0, 0x10, 0, 0, 0, compression ? 1 : 0)],
      [0x11, page(8)],
      [0x1d, page(30, cartridge?.spec.worm ? 1 : 0, 0, 1, 2)],
    ]);
    const descriptor = Buffer.concat([uint(cartridge?.format.density ?? 0, 1), uint(0, 4), uint(blockSize, 3)]);
    const buffered = 0x10;
    return modeSense(cdb, pages, { deviceByte: buffered | (isProtected ? 0x80 : 0), descriptor });
  }

  private selectMode(data: Buffer): void {
    if (data.length < 4) throw new CheckCondition(SENSE.badData);
    const descriptorLength = data.readUInt8(3);
    if (descriptorLength >= 8) this.settings.blockSize = data.readUIntBE(9, 3);
    const page = data.subarray(4 + descriptorLength);
    if (page.length === 0) return;
    if ((page.readUInt8(0) & 0x3f) !== COMPRESSION_PAGE) throw new CheckCondition(SENSE.badData);
    this.settings.compression = (page.readUInt8(2) & 0x80) !== 0;
  }
}
