// Where a virtual tape's head comes to rest, as on a SCSI drive.
import type { TapeOperation } from '../drive';
import { type Cartridge, countRecords } from './cartridge';

export interface Head {
  file: number;
  record: number;
}

export interface Arrival {
  head: Head;
  /** What cut the move short, which the driver reports as EIO. */
  stoppedBy?: 'beginning' | 'filemark' | 'end-of-data';
}

function beforeFilemarkOf(tape: Cartridge, index: number): Head {
  const file = tape.file(index);
  return { file: index, record: file ? countRecords(file) : 0 };
}

export function endOfData(tape: Cartridge): Head {
  const last = tape.fileCount - 1;
  return last < 0 || tape.file(last)?.closed ? { file: last + 1, record: 0 } : beforeFilemarkOf(tape, last);
}

/** Forward, the head stops after the last filemark passed; backward, before it. */
export function spaceFiles(tape: Cartridge, head: Head, count: number): Arrival {
  const file = head.file + count;
  if (count === 0) return { head };
  if (file < 0) return { head: { file: 0, record: 0 }, stoppedBy: 'beginning' };
  if (count < 0) return { head: beforeFilemarkOf(tape, file) };
  const end = endOfData(tape);
  return file > end.file ? { head: end, stoppedBy: 'end-of-data' } : { head: { file, record: 0 } };
}

/** A filemark stops the move, with the head on its far side. */
export function spaceRecords(tape: Cartridge, head: Head, count: number): Arrival {
  const record = head.record + count;
  if (record < 0) {
    if (head.file === 0) return { head: { file: 0, record: 0 }, stoppedBy: 'beginning' };
    return { head: beforeFilemarkOf(tape, head.file - 1), stoppedBy: 'filemark' };
  }
  const last = beforeFilemarkOf(tape, head.file);
  if (record <= last.record) return { head: { file: head.file, record } };
  if (!tape.file(head.file)?.closed) return { head: last, stoppedBy: 'end-of-data' };
  return { head: { file: head.file + 1, record: 0 }, stoppedBy: 'filemark' };
}

/** How many records and filemarks lie before the head. */
export function blockAddressOf(tape: Cartridge, head: Head): number {
  let address = head.record;
  for (let file = 0; file < head.file; file++) address += beforeFilemarkOf(tape, file).record + 1;
  return address;
}

export function seekBlock(tape: Cartridge, address: number): Arrival {
  const end = endOfData(tape);
  for (let file = 0, record = address; file <= end.file; file++) {
    const records = beforeFilemarkOf(tape, file).record;
    if (record <= records) return { head: { file, record } };
    record -= records + 1;
  }
  return { head: end, stoppedBy: 'end-of-data' };
}

/** Where an operation that moves the tape leaves the head. */
export function destination(tape: Cartridge, head: Head, operation: TapeOperation, count: number): Arrival {
  switch (operation) {
    case 'forward-files':
      return spaceFiles(tape, head, count);
    case 'back-files':
      return spaceFiles(tape, head, -count);
    case 'forward-records':
      return spaceRecords(tape, head, count);
    case 'back-records':
      return spaceRecords(tape, head, -count);
    case 'seek-block':
      return seekBlock(tape, count);
    case 'end-of-data':
      return { head: endOfData(tape) };
    default:
      return { head: { file: 0, record: 0 } };
  }
}
