// What a drive and a robot have in common: identity, unit attentions, reservations and scripted faults.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ascii,
  CheckCondition,
  type CommandName,
  COMMANDS,
  encodeSense,
  SENSE,
  type SenseCode,
  withLength,
} from './scsi';

export const STATUS = { good: 0, checkCondition: 2, reserved: 0x18 };

export interface Answer {
  status: number;
  data: Buffer;
  sense?: Buffer;
}

/** Strikes a command before it runs. With no `sense` or `reset`, the command then runs as usual. */
export interface Fault {
  on: CommandName;
  /** How many such commands pass first. */
  skip?: number;
  /** How many are struck; one by default. */
  times?: number;
  sense?: SenseCode;
  deferred?: boolean;
  /** Records that a drive had accepted, and that never reach the tape. */
  loseRecords?: number;
  /** TapeAlert flags that a drive raises. */
  alerts?: number[];
  reset?: boolean;
  /** Gives no answer until the faults are cleared. */
  hang?: boolean;
}

export interface Identity {
  type: number;
  product: string;
  serial: string;
}

const VENDOR = 'REEL-LAB';
const FIRMWARE = 'M001';
const ALLOWED_WHILE_RESERVED: CommandName[] = ['log-sense', 'block-limits'];

export abstract class Unit {
  /** Another host holds a reservation. */
  reserved = false;
  faults: Fault[] = [];
  /** How often each command has arrived. */
  counts: Partial<Record<CommandName, number>> = {};
  private attentions: SenseCode[] = [];

  protected abstract identity(): Identity;
  protected abstract perform(name: CommandName, cdb: Buffer, data: Buffer): Promise<Buffer | void> | Buffer | void;
  /** What a fault does besides its answer. */
  protected suffer?(fault: Fault): void;

  /** The next command fails with this, once. */
  announce(code: SenseCode): void {
    if (!this.attentions.includes(code)) this.attentions.push(code);
  }

  reset(): void {
    this.attentions = [SENSE.reset];
  }

  async execute(cdb: Buffer, data: Buffer = Buffer.alloc(0)): Promise<Answer> {
    const name: CommandName | undefined = COMMANDS[cdb.readUInt8(0) as keyof typeof COMMANDS];
    const nothing = Buffer.alloc(0);
    try {
      if (!name) throw new CheckCondition(SENSE.unknownCommand);
      this.counts[name] = (this.counts[name] ?? 0) + 1;
      if (name === 'inquiry') return { status: STATUS.good, data: this.inquire(cdb).subarray(0, cdb.readUInt16BE(3)) };
      if (name === 'request-sense') return { status: STATUS.good, data: encodeSense(SENSE.none) };
      if (this.reserved && !ALLOWED_WHILE_RESERVED.includes(name)) return { status: STATUS.reserved, data: nothing };
      this.update?.();
      this.reportAttention();
      await this.passFaults(name);
      return { status: STATUS.good, data: (await this.perform(name, cdb, data)) ?? nothing };
    } catch (error) {
      if (!(error instanceof CheckCondition)) throw error;
      const { code, details } = error;
      return { status: STATUS.checkCondition, data: details.data ?? nothing, sense: encodeSense(code, details) };
    }
  }

  /** Finishes whatever only needed time. */
  update?(): void;

  private reportAttention(): void {
    const attention = this.attentions.shift();
    if (attention) throw new CheckCondition(attention);
  }

  private async passFaults(name: CommandName): Promise<void> {
    const fault = this.faults.find(({ on, times }) => on === name && times !== 0);
    if (!fault) return;
    if (fault.skip) return void fault.skip--;
    fault.times = (fault.times ?? 1) - 1;
    while (fault.hang && this.faults.includes(fault)) await sleep(20);
    this.suffer?.(fault);
    if (fault.reset) this.reset();
    this.reportAttention();
    if (fault.sense) throw new CheckCondition(fault.sense, { deferred: fault.deferred });
  }

  private inquire(cdb: Buffer): Buffer {
    const { type, product, serial } = this.identity();
    const name = Buffer.concat([ascii(VENDOR, 8), ascii(product, 16)]);
    if (!(cdb.readUInt8(1) & 1)) {
      const removableSpc4 = Buffer.of(type, 0x80, 6, 2);
      return Buffer.concat([removableSpc4, withLength(1, Buffer.of(0, 0, 2), name, ascii(FIRMWARE, 4))]);
    }
    const pages: Record<number, Buffer> = {
      0x00: Buffer.of(0x00, 0x80, 0x83),
      0x80: ascii(serial, 10),
      0x83: Buffer.concat([Buffer.of(2, 1, 0), withLength(1, name, ascii(serial, 10))]),
    };
    const page = pages[cdb.readUInt8(2)];
    if (!page) throw new CheckCondition(SENSE.badField);
    return Buffer.concat([Buffer.of(type, cdb.readUInt8(2)), withLength(2, page)]);
  }
}
