// A library's robot, with its slots, mail slots and drives.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cartridge } from './cartridge';
import { ascii, CheckCondition, type CommandName, modeSense, SENSE, uint, withLength } from './scsi';
import type { TapeDrive } from './tape-drive';
import { type Identity, Unit } from './unit';

export const DEFAULT_ROBOT = {
  /** How long a move takes. Another move that arrives meanwhile is refused. */
  moveMs: 0,
  /** Cannot pull a tape that the drive has not ejected. */
  needsEject: false,
  /** Reports which slot a drive's tape came from. */
  knowsOrigin: true,
};

export type RobotSettings = typeof DEFAULT_ROBOT;

const TYPE = { arm: 1, slot: 2, mail: 3, drive: 4 };
const FIRST_ADDRESS = { arm: 1, slot: 4096, mail: 16, drive: 256 };
const KINDS = ['arm', 'slot', 'mail', 'drive'] as const;
const ELEMENT_FLAG = { full: 0x01, accessible: 0x08, importsAndExports: 0x30 };

export interface Element {
  kind: (typeof KINDS)[number];
  address: number;
  cartridge?: Cartridge;
  /** The address that its cartridge came from. */
  origin?: number;
  drive?: TapeDrive;
}

export class Robot extends Unit {
  settings: RobotSettings = { ...DEFAULT_ROBOT };
  doorOpen = false;
  /** Moves refused because another was under way. */
  collisions = 0;
  readonly elements: Element[];
  private moving = false;

  constructor(drives: TapeDrive[], { slots, mailSlots }: { slots: number; mailSlots: number }) {
    super();
    const counts = { arm: 1, slot: slots, mail: mailSlots, drive: drives.length };
    this.elements = KINDS.flatMap((kind) =>
      Array.from({ length: counts[kind] }, (_, index) => ({
        kind,
        address: FIRST_ADDRESS[kind] + index,
        drive: kind === 'drive' ? drives[index] : undefined,
      })),
    );
  }

  protected identity(): Identity {
    return { type: 8, product: 'Tape library', serial: 'LIBRARY001' };
  }

  ofKind(...kinds: Element['kind'][]): Element[] {
    return this.elements.filter(({ kind }) => kinds.includes(kind));
  }

  /** Puts a cartridge there, or takes away what is there. */
  fill(element: Element, cartridge: Cartridge | undefined, origin?: number): void {
    element.cartridge = cartridge;
    element.origin = origin;
    element.drive?.remove();
    if (cartridge) element.drive?.insert(cartridge);
  }

  protected perform(name: CommandName, cdb: Buffer): Promise<void> | Buffer | void {
    if (name === 'mode-sense') return this.senseMode(cdb);
    if (this.doorOpen) throw new CheckCondition(SENSE.doorOpen);
    if (name === 'element-status') return this.describeElements(cdb);
    if (name === 'move') return this.move(this.at(cdb.readUInt16BE(4)), this.at(cdb.readUInt16BE(6)));
    if (!['test-ready', 'initialize', 'prevent-removal'].includes(name)) throw new CheckCondition(SENSE.unknownCommand);
  }

  private at(address: number): Element {
    const element = this.elements.find((candidate) => candidate.address === address && candidate.kind !== 'arm');
    if (!element) throw new CheckCondition(SENSE.noSuchElement);
    return element;
  }

  private async move(source: Element, destination: Element): Promise<void> {
    if (this.moving) {
      this.collisions++;
      throw new CheckCondition(SENSE.robotBusy);
    }
    const { cartridge } = source;
    if (!cartridge) throw new CheckCondition(SENSE.sourceEmpty);
    if (destination.cartridge) throw new CheckCondition(SENSE.destinationFull);
    if (source.drive) this.checkRelease(source.drive);
    this.moving = true;
    await sleep(this.settings.moveMs);
    this.moving = false;
    this.fill(source, undefined);
    this.fill(destination, cartridge, source.address);
  }

  private checkRelease(drive: TapeDrive): void {
    drive.update();
    if (drive.state === 'ejected') return;
    if (drive.locked) throw new CheckCondition(SENSE.removalPrevented);
    if (drive.state === 'cleaning' || this.settings.needsEject) throw new CheckCondition(SENSE.notEjected);
  }

  private senseMode(cdb: Buffer): Buffer {
    const ranges = KINDS.flatMap((kind) => [uint(FIRST_ADDRESS[kind], 2), uint(this.ofKind(kind).length, 2)]);
    return modeSense(cdb, new Map([[0x1d, Buffer.concat(ranges, 18)]]));
  }

  private describeElements(cdb: Buffer): Buffer {
    const type = cdb.readUInt8(1) & 0x0f;
    const withBarcodes = (cdb.readUInt8(1) & 0x10) !== 0;
    const chosen = this.elements
      .filter(({ kind, address }) => (type === 0 || type === TYPE[kind]) && address >= cdb.readUInt16BE(2))
      .slice(0, cdb.readUInt16BE(4));
    const groups = KINDS.flatMap((kind) => {
      const entries = chosen.filter((element) => element.kind === kind).map((one) => this.describe(one, withBarcodes));
      if (!entries[0]) return [];
      const head = Buffer.of(TYPE[kind], withBarcodes ? 0x80 : 0);
      return [head, uint(entries[0].length, 2), withLength(4, ...entries)];
    });
    const report = Buffer.concat([uint(chosen[0]?.address ?? 0, 2), uint(chosen.length, 2), withLength(4, ...groups)]);
    return report.subarray(0, cdb.readUIntBE(7, 3));
  }

  private describe({ kind, address, cartridge, origin }: Element, withBarcode: boolean): Buffer {
    const entry = Buffer.alloc(withBarcode ? 52 : 16);
    const abilities = ELEMENT_FLAG.accessible | (kind === 'mail' ? ELEMENT_FLAG.importsAndExports : 0);
    entry.writeUInt16BE(address, 0);
    entry.writeUInt8(abilities | (cartridge ? ELEMENT_FLAG.full : 0), 2);
    if (origin !== undefined && this.settings.knowsOrigin) {
      entry.writeUInt8(0x80, 9);
      entry.writeUInt16BE(origin, 10);
    }
    if (withBarcode && cartridge && !cartridge.spec.unlabelled) ascii(cartridge.spec.barcode, 32).copy(entry, 12);
    return entry;
  }
}
