// The four ways to store a sparse file's map: oldgnu header slots, and pax versions 0.0, 0.1 and 1.0.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import { damagedArchive } from './errors';
import { type Field, getCount, putNumber } from './header';
import { type Extent, MAX_EXTENTS, type SparseVersion } from './member';
import { parsePaxCount, type PaxRecord, paxRecord } from './pax';

export interface SlotLayout {
  readonly at: number;
  readonly slots: number;
}

export const HEADER_SLOTS: SlotLayout = { at: 386, slots: 4 };
export const EXTENSION_SLOTS: SlotLayout = { at: 0, slots: 21 };

const slotField = ({ at }: SlotLayout, index: number): Field => ({ at: at + 12 * index, width: 12 });
const moreFlagAt = ({ at, slots }: SlotLayout): number => at + 24 * slots;

/** Fills one block's slots with the extents from `first` on. */
export function putSlots(bytes: Buffer, block: number, layout: SlotLayout, extents: Extent[], first: number): void {
  extents.slice(first, first + layout.slots).forEach(({ offset, length }, index) => {
    putNumber(bytes, block, slotField(layout, 2 * index), offset);
    putNumber(bytes, block, slotField(layout, 2 * index + 1), length);
  });
  if (extents.length > first + layout.slots) bytes[block + moreFlagAt(layout)] = 1;
}

/** Adds one block's slots to `extents`, and says whether an extension block follows. */
export function getSlots(block: Buffer, layout: SlotLayout, extents: Extent[]): boolean {
  for (let index = 0; index < layout.slots; index++) {
    const length = slotField(layout, 2 * index + 1);
    if (block[length.at] === 0) return false;
    extents.push({ offset: getCount(block, slotField(layout, 2 * index)), length: getCount(block, length) });
  }
  checkExtentCount(extents.length);
  return block[moreFlagAt(layout)] !== 0;
}

export function sparseRecords(version: SparseVersion, name: ByteString, size: number, extents: Extent[]): ByteString {
  const record = (key: string, value: ByteString | number): ByteString => paxRecord(`GNU.sparse.${key}`, value);
  if (version === '1.0')
    return record('major', 1) + record('minor', 0) + record('name', name) + record('realsize', size);
  const counts = record('size', size) + record('numblocks', extents.length);
  if (version === '0.0') {
    return counts + extents.map(({ offset, length }) => record('offset', offset) + record('numbytes', length)).join('');
  }
  return (
    counts + record('name', name) + record('map', extents.map(({ offset, length }) => `${offset},${length}`).join())
  );
}

/** Version 1.0 puts the map at the start of the member's data. */
export function inlineMap(extents: Extent[]): ByteString {
  return `${extents.length}\n${extents.map(({ offset, length }) => `${offset}\n${length}\n`).join('')}`;
}

export function checkExtentCount(count: number): void {
  if (count > MAX_EXTENTS) throw damagedArchive(`Sparse map has more than ${MAX_EXTENTS} extents`);
}

export function extentsOf(numbers: number[]): Extent[] {
  if (numbers.length % 2 !== 0) throw damagedArchive('Malformed sparse map: odd number of values');
  checkExtentCount(numbers.length / 2);
  return Array.from({ length: numbers.length / 2 }, (_, i) => ({
    offset: required(numbers[2 * i], "an extent's offset"),
    length: required(numbers[2 * i + 1], "an extent's length"),
  }));
}

/** The map of version 0.0 or 0.1. */
export function extentsFromRecords(records: readonly PaxRecord[]): Extent[] {
  const numbers = records.flatMap((record) => {
    if (record.key === 'GNU.sparse.offset' || record.key === 'GNU.sparse.numbytes') return parsePaxCount(record);
    if (record.key !== 'GNU.sparse.map') return [];
    return record.value.split(',', 2 * MAX_EXTENTS + 2).map((value) => parsePaxCount({ key: record.key, value }));
  });
  return extentsOf(numbers);
}

export function checkExtents(extents: Extent[], size: number, stored: number): void {
  let total = 0;
  for (const { offset, length } of extents) {
    if (offset + length > size) throw damagedArchive('Malformed sparse map: an extent lies beyond the end of the file');
    total += length;
  }
  if (total > stored) throw damagedArchive('Malformed sparse map: it describes more data than is stored');
}
