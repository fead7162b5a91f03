// A library with two LTO drives that answers as hardware does, and misbehaves on cue. The public methods of `Model`
// are the test's hands: scenarios in the guest call them through scenarios/model-control.ts, so all they take and
// return is JSON. Slots count from 1, mail slots follow them, and drives count from 0, all as in mtx.
import { Cartridge, type CartridgeSpec } from './cartridge';
import { DEFAULT_ROBOT, type Element, Robot, type RobotSettings } from './robot';
import { SENSE } from './scsi';
import { DEFAULT_DRIVE, type DriveSettings, TapeDrive } from './tape-drive';
import type { Fault, Unit } from './unit';

export const SLOTS = 20;
export const MAIL_SLOTS = 2;

type UnitName = 0 | 1 | 'robot';
type Place = { slot: number } | { drive: 0 | 1 };

export class Model {
  readonly drives = [new TapeDrive('DRIVE00000'), new TapeDrive('DRIVE00001')] as const;
  readonly robot = new Robot([...this.drives], { slots: SLOTS, mailSlots: MAIL_SLOTS });
  private readonly cartridges = new Map<string, Cartridge>();

  constructor(cartridges: CartridgeSpec[]) {
    this.restock(cartridges);
  }

  /** Starts afresh: empty drives, default settings, no faults, and these blank cartridges in slots 1, 2 and so on. */
  restock(cartridges: CartridgeSpec[]): void {
    for (const unit of [...this.drives, this.robot]) Object.assign(unit, { faults: [], counts: {}, reserved: false });
    for (const drive of this.drives) {
      Object.assign(drive, { settings: { ...DEFAULT_DRIVE }, locked: false });
      drive.clearAlerts();
    }
    Object.assign(this.robot, { settings: { ...DEFAULT_ROBOT }, doorOpen: false, collisions: 0 });
    for (const element of this.robot.elements) this.robot.fill(element, undefined);
    this.cartridges.clear();
    cartridges.forEach((spec, index) => this.add(spec, { slot: index + 1 }));
  }

  /** Brings a new cartridge in by hand. */
  add(spec: CartridgeSpec, place: Place): void {
    this.cartridges.set(spec.barcode, new Cartridge(spec));
    this.put(spec.barcode, place);
  }

  /** Moves a cartridge by hand; with no place, out of the library. */
  put(barcode: string, place?: Place): void {
    const cartridge = this.cartridge(barcode);
    const source = this.robot.elements.find((element) => element.cartridge === cartridge);
    if (source) this.robot.fill(source, undefined);
    if (!place) return;
    const element =
      'slot' in place ? this.robot.ofKind('slot', 'mail')[place.slot - 1] : this.robot.ofKind('drive')[place.drive];
    if (!element || element.cartridge) throw new Error(`no room at ${JSON.stringify(place)}`);
    this.robot.fill(element, cartridge, element.drive && source?.address);
  }

  setCartridge(barcode: string, changes: Partial<CartridgeSpec>): void {
    Object.assign(this.cartridge(barcode).spec, changes);
  }

  setDrive(drive: 0 | 1, changes: Partial<DriveSettings>): void {
    Object.assign(this.drives[drive].settings, changes);
    if (changes.dirty) this.raise(drive, [20]);
  }

  setRobot(changes: Partial<RobotSettings>): void {
    Object.assign(this.robot.settings, changes);
  }

  /** Raises TapeAlert flags now. */
  raise(drive: 0 | 1, flags: number[]): void {
    this.drives[drive].raise(...flags);
  }

  openDoor(): void {
    this.robot.doorOpen = true;
  }

  closeDoor(): void {
    this.robot.doorOpen = false;
    this.robot.announce(SENSE.mediumChanged);
  }

  /** Has another host reserve the unit. */
  reserve(unit: UnitName): void {
    this.unit(unit).reserved = true;
  }

  release(unit: UnitName): void {
    this.unit(unit).reserved = false;
  }

  reset(unit: UnitName): void {
    this.unit(unit).reset();
  }

  fail(unit: UnitName, fault: Fault): void {
    this.unit(unit).faults.push({ ...fault });
  }

  clearFaults(unit: UnitName): void {
    this.unit(unit).faults = [];
  }

  /** How often each command has reached the unit since the last call. */
  takeCounts(unit: UnitName): Unit['counts'] {
    const { counts } = this.unit(unit);
    this.unit(unit).counts = {};
    return counts;
  }

  /** Where everything is, by barcode. */
  look() {
    const barcodeAt = ({ cartridge }: Element): string | null => cartridge?.spec.barcode ?? null;
    for (const drive of this.drives) drive.update();
    return {
      slots: this.robot.ofKind('slot', 'mail').map(barcodeAt),
      drives: this.drives.map(({ cartridge, state, mount, locked, settings }) => ({
        barcode: cartridge?.spec.barcode ?? null,
        state,
        position: mount?.position ?? null,
        locked,
        dirty: settings.dirty,
      })),
      collisions: this.robot.collisions,
    };
  }

  /** `blocks` has the size of each record, and 0 for each filemark. */
  examine(barcode: string): { blocks: number[]; loads: number } {
    const { blocks, spec } = this.cartridge(barcode);
    return { blocks: blocks.map(({ data }) => data?.length ?? 0), loads: spec.loads };
  }

  private unit(name: UnitName): Unit {
    return name === 'robot' ? this.robot : this.drives[name];
  }

  private cartridge(barcode: string): Cartridge {
    const cartridge = this.cartridges.get(barcode);
    if (!cartridge) throw new Error(`no cartridge ${barcode}`);
    return cartridge;
  }
}
