// Tells the thread that writes volumes which member lies at any position it may have to cut at.
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { required } from '../../base/errors';
import type { ByteString } from '../../base/bytes';
import type { MemberSpan } from '../format/volume-header';
import type { TarWriter } from './tar-writer';

/** Flat, because cloning an object per file between threads is slow. */
interface Batch {
  numbers: number[];
  names: ByteString;
  end: number;
}

const NUMBERS_PER_SPAN = 4;

export function announceSpans(writer: TarWriter, port: MessagePort): void {
  let batch: Batch = { numbers: [], names: '', end: 0 };
  writer.listeners.push((member, { body, data, end }) => {
    if (end === body) return;
    batch.numbers.push(body, data, end, member.extents ? member.size : end - data);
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
    this.forget(0);
    const batch = this.batches.find(({ end }) => end > position);
    if (!batch) return undefined;
    const numberAt = (at: number): number => required(batch.numbers[at], "a member's position");
    for (let at = 0; at < batch.numbers.length; at += NUMBERS_PER_SPAN) {
      const end = numberAt(at + 2);
      if (end <= position) continue;
      const name = required(batch.names.split('\0')[at / NUMBERS_PER_SPAN], "a member's name");
      return { body: numberAt(at), data: numberAt(at + 1), end, size: numberAt(at + 3), name };
    }
    return undefined;
  }
}
