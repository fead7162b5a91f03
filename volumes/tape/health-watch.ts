// Reads a drive's alerts and keeps them. Reading clears them, so each is read once and recorded at once against
// the tape in the drive. A tape that the drive condemns is retired.
import type { Alert, AlertedTape } from '../../catalog/alerts';
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { Drive } from '../../device/drive';
import { DriveError } from '../../device/drive-error';
import type { Traffic } from '../../device/guarded-tape';
import { readCartridgeFacts } from '../../device/scsi/cartridge-facts';
import { readErrorTotals } from '../../device/scsi/counters';
import { readCleaningRequest, takeAlertFlags } from '../../device/scsi/tape-alerts';
import { type AlertReport, cleaningRequests, condemnation, reportAlert } from '../alerts';
import { ErrorLog } from './error-log';
import type { CartridgeCondition, LoadedTape } from './identify';

export interface HealthListener {
  /** Not called for an alert that was also raised a short while ago. */
  alert(alert: AlertReport): void;
  /** The drive could not be asked, for a reason other than that it never can be. */
  unheard(why: string): void;
}

const WORM_BARCODE = /^\w{6}L[T-ZH]$/;
const CLEAN_NOW = 20;

export class HealthWatch {
  readonly listeners: HealthListener[] = [];
  /** Whether questions reach the drive; `undefined` until one has been put. */
  isAvailable: boolean | undefined;
  private loaded: AlertedTape = {};
  private worm = false;
  private hasComplained = false;
  private readonly errors: ErrorLog;

  constructor(
    private readonly catalog: Catalog,
    private readonly driveName: string,
  ) {
    this.errors = new ErrorLog(catalog, driveName);
  }

  /** That of the loaded tape, if it is known. */
  get label(): string | undefined {
    return this.loaded.label;
  }

  /** There is a tape to charge alerts to, and a way to read them. */
  get knowsTape(): boolean {
    return this.isAvailable === true && (this.loaded.cartridge ?? this.loaded.serial) !== undefined;
  }

  get condition(): CartridgeCondition {
    return { worm: this.worm, condemned: condemnation(this.catalog, this.loaded) };
  }

  /** A drive that reads and writes is of use even if it will not answer, so that is reported and fails nothing. */
  private async ask<T>(question: () => Promise<T>): Promise<T | undefined> {
    if (this.isAvailable === false) return undefined;
    try {
      const answer = await question();
      this.isAvailable = true;
      return answer;
    } catch (error) {
      if (!(error instanceof DriveError)) throw error;
      if (error.code === 'no-scsi') this.isAvailable = false;
      else this.noteUnheard(error.message);
      return undefined;
    }
  }

  noteUnheard(why: string): void {
    if (!this.hasComplained) for (const listener of this.listeners) listener.unheard(why);
    this.hasComplained = true;
  }

  /** Call when the label has been read. */
  async atLoad(drive: Drive, found: LoadedTape): Promise<void> {
    this.forgetTape();
    if (found.kind === 'no-tape') return;
    const facts = await this.ask(() => readCartridgeFacts(drive));
    const label = found.kind === 'labelled' ? found.label : undefined;
    this.loaded = { cartridge: label?.cartridge, serial: facts?.serial, label: label?.name };
    this.worm = facts?.worm === true;
    if (found.kind === 'labelled' && found.tape) this.identify(found.tape);
    await this.check(drive);
    this.errors.begin(await this.ask(() => readErrorTotals(drive)));
  }

  /** Call when the tape has been used. The next `check` adds what the drive itself counted meanwhile. */
  noteTraffic(traffic: Traffic): void {
    this.errors.end(this.loaded, traffic);
  }

  /** Says which tape is loaded, and brings its entry up to date. */
  identify(tape: Tape): void {
    const serial = this.loaded.serial ?? tape.serial;
    this.loaded = { cartridge: tape.cartridge, serial, label: tape.name };
    this.worm ||= tape.worm;
    if (this.worm !== tape.worm || serial !== tape.serial)
      this.catalog.tapes.update(tape.id, { worm: this.worm, serial });
    this.retireIfCondemned();
  }

  /** For a drive that cannot be asked, the barcode is the only sign of a WORM tape. */
  noteBarcode(barcode: string | undefined): void {
    this.worm ||= this.isAvailable !== true && WORM_BARCODE.test(barcode ?? '');
  }

  /** Says which cartridge is loaded, unless its label has. */
  identifyBySerial(serial: string | undefined): void {
    if (this.loaded.cartridge !== undefined) return;
    this.loaded = { serial };
    const tape = serial === undefined ? undefined : this.catalog.tapes.all().find((known) => known.serial === serial);
    if (tape) this.identify(tape);
  }

  forgetTape(): void {
    this.loaded = {};
    this.worm = false;
    this.errors.begin(undefined);
  }

  /** Reads the flags, keeps them, and returns them. */
  async check(drive: Drive): Promise<number[]> {
    const flags = (await this.ask(() => takeAlertFlags(drive))) ?? [];
    this.keep(flags);
    await this.checkCleaning(drive);
    if (this.errors.awaitsTotals) this.errors.addTotals(await this.ask(() => readErrorTotals(drive)));
    return flags;
  }

  /** Learns whether the drive still wants cleaning. It may have been cleaned by hand since it asked. */
  async checkCleaning(drive: Drive): Promise<void> {
    const { alerts } = this.catalog;
    const requests = (): Alert[] => cleaningRequests(this.catalog, this.driveName);
    const isWanted = await this.ask(() => readCleaningRequest(drive));
    if (isWanted && requests().length === 0) this.keep([CLEAN_NOW]);
    if (isWanted) alerts.markLasting(requests());
    if (isWanted === false) alerts.clear(requests().filter(({ lasting }) => lasting));
  }

  keep(flags: number[]): void {
    if (flags.length === 0) return;
    const { catalog, driveName: drive, loaded } = this;
    const now = Date.now();
    const news = catalog.transaction(() => {
      const fresh = flags.filter((flag) => catalog.alerts.note(drive, flag, loaded, now));
      this.retireIfCondemned();
      return catalog.alerts.ofDrive(drive).filter(({ flag, lastAt }) => lastAt === now && fresh.includes(flag));
    });
    for (const alert of news) for (const listener of this.listeners) listener.alert(reportAlert(alert));
  }

  private retireIfCondemned(): void {
    if (this.condition.condemned === undefined) return;
    const entries = this.catalog.tapes.all().filter(({ cartridge }) => cartridge === this.loaded.cartridge);
    for (const { id } of entries) this.catalog.tapes.update(id, { retired: true });
  }
}
