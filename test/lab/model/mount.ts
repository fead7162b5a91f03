// A threaded tape: the head's position, and the commands that move it.
import { deflateRawSync } from 'node:zlib';
import type { Cartridge } from './cartridge';
import { CheckCondition, FLAG, SENSE, uint } from './scsi';

const SPACE = { records: 0, filemarks: 1, endOfData: 3 };

export class Mount {
  /** The block address that the head stands before. */
  position = 0;
  /** Bytes and failures since the load. */
  readonly totals = { fromHost: 0, toTape: 0, fromTape: 0, toHost: 0, writeFailures: 0, readFailures: 0 };

  constructor(readonly cartridge: Cartridge) {}

  get isPastWarning(): boolean {
    return this.cartridge.usedBefore(this.position) >= this.cartridge.capacity;
  }

  countFailure(kind: 'writeFailures' | 'readFailures'): void {
    this.totals[kind]++;
    this.cartridge.lifetime[kind]++;
  }

  /** `residue` is what to report as not done if no record comes. */
  readRecord(residue: number): Buffer {
    const { cartridge } = this;
    const address = this.position;
    const block = cartridge.blocks[address];
    if (!block) throw new CheckCondition(SENSE.endOfData, { residue });
    this.position++;
    if (!block.data) throw new CheckCondition(SENSE.filemark, { residue, flags: FLAG.filemark });
    if (cartridge.spec.badBlocks?.includes(address)) throw new CheckCondition(SENSE.readError, { residue });
    const stored = block.end - cartridge.usedBefore(address);
    this.totals.toHost += block.data.length;
    this.totals.fromTape += stored;
    cartridge.lifetime.read += stored;
    return block.data;
  }

  readVariable(length: number, allowShort: boolean): Buffer {
    const record = this.readRecord(length);
    if (record.length === length || (allowShort && record.length < length)) return record;
    const details = { flags: FLAG.wrongLength, residue: length - record.length, data: record.subarray(0, length) };
    throw new CheckCondition(SENSE.none, details);
  }

  readFixed(count: number, size: number): Buffer {
    const records: Buffer[] = [];
    try {
      for (let residue = count; residue > 0; residue--) {
        const record = this.readRecord(residue);
        if (record.length !== size) throw new CheckCondition(SENSE.none, { flags: FLAG.wrongLength, residue });
        records.push(record);
      }
    } catch (error) {
      if (error instanceof CheckCondition) error.details.data = Buffer.concat(records);
      throw error;
    }
    return Buffer.concat(records);
  }

  /** `unit` is what the command counts in: bytes, or fixed blocks. */
  write(data: Buffer, { size, unit, compress }: { size: number; unit: number; compress: boolean }): void {
    const { cartridge } = this;
    for (let offset = 0; offset < data.length; offset += size) {
      const record = data.subarray(offset, offset + size);
      const stored = compress ? Math.min(size, deflateRawSync(record, { level: 1 }).length) : size;
      if (!cartridge.hasRoom(this.position, stored)) {
        throw new CheckCondition(SENSE.physicalEnd, {
          flags: FLAG.endOfMedium,
          residue: (data.length - offset) / unit,
        });
      }
      this.put(record, stored);
      this.totals.fromHost += size;
      this.totals.toTape += stored;
      cartridge.lifetime.written += stored;
    }
    this.warnOfEnd();
  }

  writeFilemarks(count: number): void {
    for (let written = 0; written < count; written++) this.put(undefined, 0);
    this.warnOfEnd();
  }

  private put(data: Buffer | undefined, stored: number): void {
    this.cartridge.cutAt(this.position);
    this.cartridge.blocks.push({ data, end: this.cartridge.usedBefore(this.position) + stored });
    this.position++;
  }

  /** The command has been carried out all the same. */
  private warnOfEnd(): void {
    if (this.isPastWarning) throw new CheckCondition(SENSE.earlyWarning, { flags: FLAG.endOfMedium, residue: 0 });
  }

  space(kind: number, count: number): void {
    const { blocks } = this.cartridge;
    if (kind === SPACE.endOfData) return this.locate(blocks.length);
    if (kind !== SPACE.records && kind !== SPACE.filemarks) throw new CheckCondition(SENSE.badField);
    const step = Math.sign(count);
    let residue = Math.abs(count);
    while (residue > 0) {
      const block = blocks[step > 0 ? this.position : this.position - 1];
      if (!block && step > 0) throw new CheckCondition(SENSE.endOfData, { residue });
      if (!block) throw new CheckCondition(SENSE.beginning, { residue, flags: FLAG.endOfMedium });
      this.position += step;
      if (kind === SPACE.records && !block.data) {
        throw new CheckCondition(SENSE.filemark, { residue, flags: FLAG.filemark });
      }
      if (kind === SPACE.records || !block.data) residue--;
    }
  }

  locate(address: number): void {
    this.position = Math.min(address, this.cartridge.blocks.length);
    if (address > this.position) throw new CheckCondition(SENSE.endOfData);
  }

  describePosition(form: 'short' | 'long'): Buffer {
    const { position } = this;
    const head = Buffer.of((position === 0 ? 0x80 : 0) | (this.isPastWarning ? 0x40 : 0), 0, 0, 0);
    if (form === 'short') return Buffer.concat([head, uint(position, 4), uint(position, 4), uint(0, 8)]);
    return Buffer.concat([
      head,
      uint(0, 4),
      uint(position, 8),
      uint(this.cartridge.filesBefore(position), 8),
      uint(0, 8),
    ]);
  }
}
