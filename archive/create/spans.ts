// Tells the thread that writes volumes which member lies at any position it may have to cut at.
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { required } from '../../base/errors';
import type { ByteString } from '../../base/bytes';
import type { Placement } from '../format/member';
import type { MemberSpan } from '../format/volume-header';
import type { TarWriter } from './tar-writer';

/** Flat, because cloning an object per file between threads is slow. */
interface Batch {
  numbers: number[];
  names: ByteString;
  end: number;
}

const NUMBERS_PER_SPAN = 5;

export function announceSpans(writer: Pick<TarWriter, 'listeners' | 'ring'>, port: MessagePort): void {
  let batch: Batch = { numbers: [], names: '', end: 0 };
  writer.listeners.push((member, { start, body, data, end }) => {
    batch.numbers.push(start, body, data, end, member.extents ? member.size : end - data);
    batch.names += `${member.name}\0`;
    batch.end = end;
  });
  writer.ring.beforePublish = () => {
    if (batch.numbers.length === 0) return;
    port.postMessage(batch);
    batch = { numbers: [], names: '', end: 0 };
  };
}

export class SpanTracker {
  private readonly batches: Batch[] = [];

  constructor(private readonly port: MessagePort) {}

  private receive(): void {
    for (;;) {
      const received = receiveMessageOnPort(this.port);
      if (!received) return;
      this.batches.push(received.message as Batch);
    }
  }

  /** Drops what lies before `position`; later questions must not go back. */
  forget(position: number): void {
    this.receive();
    while (this.batches[0] && this.batches[0].end <= position) this.batches.shift();
  }

  /** The first member whose body ends after `position`. */
  after(position: number): MemberSpan | undefined {
    for (const member of this.membersAfter(position)) if (member.end > member.body) return member;
    return undefined;
  }

  /** The first member that ends after `position`, even if it has no body. */
  memberAfter(position: number): (MemberSpan & Placement) | undefined {
    const [first] = this.membersAfter(position);
    return first;
  }

  private *membersAfter(position: number): Generator<MemberSpan & Placement> {
    this.receive();
    for (const batch of this.batches) {
      if (batch.end <= position) continue;
      const names = batch.names.split('\0');
      const numberAt = (at: number): number => required(batch.numbers[at], "a member's position");
      for (let at = 0; at < batch.numbers.length; at += NUMBERS_PER_SPAN) {
        const end = numberAt(at + 3);
        if (end <= position) continue;
        const name = required(names[at / NUMBERS_PER_SPAN], "a member's name");
        yield {
          start: numberAt(at),
          body: numberAt(at + 1),
          data: numberAt(at + 2),
          end,
          size: numberAt(at + 4),
          name,
        };
      }
    }
  }
}
