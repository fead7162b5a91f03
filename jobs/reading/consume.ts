// The loop on the disk's thread that restore and verify share.
import { RingSource } from '../../archive/read/source';
import { type ReadMember, TarReader } from '../../archive/read/tar-reader';
import { type RingMemory, RingReader } from '../../threads/ring';
import { printable } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import type { Loss } from '../../volumes/reading/part-reader';
import type { Range } from '../../volumes/reading/run-reader';
import { RangeFeed } from './range-feed';
import type { PlannedMember, ReadPlan } from './plan';

export interface ReadInput {
  stateDir: string;
  /** The parts of the runs, in the order their tapes will be read. */
  segments: Range[];
  ring: RingMemory;
}

export interface LostMember extends Loss {
  paths: string[];
  runId: number;
  offset: number;
  length: number;
}

export type ReadEvent =
  | { kind: 'planned'; ranges: Range[]; files: number }
  | { kind: 'progress'; files: number }
  | { kind: 'lost'; member: LostMember }
  | { kind: 'removed'; path: string }
  | { kind: 'notice' | 'warning' | 'failure' | 'difference'; path: string; message: string };

export interface ReadTotals {
  files: number;
  bytes: number;
}

/** What to do with a member whose content has been taken in but not yet checked. */
export interface Pending {
  /** The checksums match. Returns how many of its names were dealt with. */
  accept(): number;
  discard(): void;
}

export type Receiver = (planned: PlannedMember, member: ReadMember, reader: TarReader) => Pending;

const REPORT_EVERY_MS = 100;

function isArchiveDamage(error: unknown): boolean {
  return errorCode(error) === 'damaged-archive' || errorCode(error) === 'truncated-archive';
}

export function consume(
  input: ReadInput,
  plan: ReadPlan,
  ranges: Range[],
  receive: Receiver,
  emit: (event: ReadEvent) => void,
): ReadTotals {
  const feed = new RangeFeed(new RingSource(new RingReader(input.ring)), ranges);
  const totals = { files: 0, bytes: 0 };
  let reportedAt = 0;
  for (const planned of plan.members()) {
    const { runId, location, paths } = planned;
    const source = feed.open(runId, location);
    let pending: Pending | undefined;
    let loss: Loss | undefined;
    try {
      const reader = new TarReader(source);
      const member = reader.next();
      if (member && source.headersAreSound) pending = receive(planned, member, reader);
    } catch (error) {
      // Damage leaves nothing pending, and is reported as a loss below.
      if (!isArchiveDamage(error)) throw error;
    }
    try {
      loss = source.finish();
    } catch (error) {
      pending?.discard();
      throw error;
    }
    if (loss || !pending) {
      pending?.discard();
      loss ??= { cause: 'damaged', why: 'its header cannot be parsed' };
      const length = location.headerLength + location.bodyLength;
      emit({ kind: 'lost', member: { ...loss, paths: paths.map(printable), runId, offset: location.offset, length } });
      continue;
    }
    const accepted = pending.accept();
    totals.files += accepted;
    if (accepted > 0) totals.bytes += planned.size;
    if (Date.now() - reportedAt > REPORT_EVERY_MS) {
      reportedAt = Date.now();
      emit({ kind: 'progress', files: totals.files });
    }
  }
  feed.drain();
  return totals;
}
