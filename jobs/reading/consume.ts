// The loop on the disk's thread that restore and verify share.
import { isArchiveDamage } from '../../archive/format/errors';
import { RingSource } from '../../archive/read/source';
import { type ReadMember, TarReader } from '../../archive/read/tar-reader';
import { type RingMemory, RingReader } from '../../threads/ring';
import { printable } from '../../base/bytes';
import { required } from '../../base/errors';
import type { Loss } from '../../volumes/reading/part-reader';
import type { Range } from '../../volumes/reading/run-reader';
import { RangeFeed } from './range-feed';
import type { PlannedMember, ReadPlan } from './plan';
import { hasPieces, JoinedReader, openJoined } from './stream-pieces';
import type { Doubt, UnlistedCheck } from './unlisted';

export interface ReadInput {
  stateDir: string;
  /** The parts of the runs, in the order their tapes will be read. */
  segments: Range[];
  /** After each pass, the main thread says which of the lost members it sends again, from another copy. */
  hasPasses: boolean;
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
  | { kind: 'doubts'; doubts: Doubt[] }
  | { kind: 'pass-ended' }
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

export const keyOfMember = ({ runId, offset }: Pick<LostMember, 'runId' | 'offset'>): string => `${runId}/${offset}`;

export function consume(
  input: ReadInput,
  plan: ReadPlan,
  ranges: Range[],
  receive: Receiver,
  emit: (event: ReadEvent) => void,
  unlisted?: UnlistedCheck,
): ReadTotals {
  const source = new RingSource(new RingReader(input.ring));
  const consumer: Consumer = {
    receive,
    emit,
    totals: { files: 0, bytes: 0 },
    lost: input.hasPasses ? new Map() : undefined,
  };
  const { lost } = consumer;
  let feed = new RangeFeed(source, ranges);
  consumePass(feed, unlisted ? unlisted.around(plan.members(), feed) : plan.members(), consumer);
  if (unlisted) emit({ kind: 'doubts', doubts: unlisted.doubts });
  while (lost && ranges.length > 0) {
    emit({ kind: 'pass-ended' });
    const again = feed.message() as Range[];
    if (again.length === 0) break;
    feed = new RangeFeed(source, again);
    const keys = again.map(({ runId, start }) => keyOfMember({ runId, offset: start }));
    consumePass(
      feed,
      keys.map((key) => required(lost.get(key), 'a member that is sent again')),
      consumer,
    );
  }
  feed.drain();
  return consumer.totals;
}

interface Consumer {
  receive: Receiver;
  emit: (event: ReadEvent) => void;
  totals: ReadTotals;
  /** By `keyOfMember`; kept only if they may be sent again. */
  lost: Map<string, PlannedMember> | undefined;
}

function consumePass(
  feed: RangeFeed,
  members: Iterable<PlannedMember>,
  { receive, emit, totals, lost }: Consumer,
): void {
  let reportedAt = 0;
  for (const planned of members) {
    const { runId, location, paths } = planned;
    const isJoined = hasPieces(planned);
    const source = isJoined ? openJoined(feed, planned) : feed.open(runId, location);
    let pending: Pending | undefined;
    let loss: Loss | undefined;
    try {
      const reader = isJoined ? new JoinedReader(source, planned.size) : new TarReader(source);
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
      lost?.set(keyOfMember({ runId, offset: location.offset }), planned);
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
}
