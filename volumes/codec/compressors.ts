// Compresses stretches of a ring, several at a time. Each result goes into a slot of shared memory.
import { availableParallelism } from 'node:os';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { type RingMemory, RingReader } from '../../threads/ring';
import { runThread } from '../../threads/thread';
import { StoredFrames } from './stored-frames';
import { Compressor, frameBound } from './zstd';

export interface CompressSetup {
  ring: RingMemory;
  level: number;
  hasChecksum: boolean;
  frameSize: number;
  slots: SharedArrayBuffer;
}

export interface FrameTask {
  start: number;
  end: number;
  slot: number;
}

const MAX_THREADS = 8;
// Starting a thread takes longer than compressing this much, so a small run goes without.
const WITHOUT_THREADS = 2 ** 20;

function slotIn({ slots, frameSize }: CompressSetup, slot: number): Buffer {
  return Buffer.from(slots, slot * frameBound(frameSize), frameBound(frameSize));
}

/** Does the work, on whichever thread. */
export class FrameCompressor {
  private readonly ring: RingReader;
  private readonly compressor: Compressor;
  private joined: Buffer | undefined;

  constructor(private readonly setup: CompressSetup) {
    this.ring = new RingReader(setup.ring);
    this.compressor = new Compressor(setup.level, setup.hasChecksum);
  }

  /** Returns the length of the frame. */
  perform({ start, end, slot }: FrameTask): number {
    let bytes = this.ring.view(start, end);
    if (bytes.length < end - start) {
      this.joined ??= Buffer.allocUnsafeSlow(this.setup.frameSize);
      this.ring.copy(start, end, this.joined, 0);
      bytes = this.joined.subarray(0, end - start);
    }
    return this.compressor.compress(bytes, slotIn(this.setup, slot));
  }

  close(): void {
    this.compressor.close();
  }
}

/** The main thread's end of compress-thread.ts, which answers its tasks in order. */
class CompressThread {
  readonly waiting: { resolve: (length: number) => void; reject: (error: unknown) => void }[] = [];
  private readonly port: MessagePort;
  private readonly ended: Promise<void>;
  private failure: Error | undefined;

  constructor(setup: CompressSetup) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    port1.on('message', (length: number) => this.waiting.shift()?.resolve(length));
    const input = { ...setup, tasks: port2 };
    const running = runThread<unknown, never, void>({
      module: 'volumes/codec/compress-thread',
      input,
      transfer: [port2],
    });
    this.ended = running.catch((error: Error) => {
      this.failure = error;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
  }

  perform(task: FrameTask): Promise<number> {
    if (this.failure) return Promise.reject(this.failure);
    this.port.postMessage(task);
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  close(): Promise<void> {
    this.port.close();
    return this.ended;
  }
}

export class Compressors {
  /** How many frames can be under way. A frame's bytes are valid until this many more have been asked for. */
  readonly depth: number;
  private readonly mostThreads = Math.min(availableParallelism(), MAX_THREADS);
  private readonly threads: CompressThread[] = [];
  private readonly setup: CompressSetup;
  private readonly own: FrameCompressor;
  private readonly stored: StoredFrames;
  private nextSlot = 0;

  constructor(setup: Omit<CompressSetup, 'slots'>) {
    // So that no thread runs out of work while the main thread is busy.
    this.depth = 4 * this.mostThreads;
    this.setup = { ...setup, slots: new SharedArrayBuffer(this.depth * frameBound(setup.frameSize)) };
    this.own = new FrameCompressor(this.setup);
    this.stored = new StoredFrames(new RingReader(setup.ring));
  }

  /** Another thread is started only while all the others are busy. */
  private leastBusy(): CompressThread {
    const [best] = this.threads.toSorted((a, b) => a.waiting.length - b.waiting.length);
    if (best && (best.waiting.length === 0 || this.threads.length === this.mostThreads)) return best;
    const added = new CompressThread(this.setup);
    this.threads.push(added);
    return added;
  }

  /** Gives the frame in pieces. The stretch must stay in the ring for as long as they are used. */
  async compress(start: number, end: number): Promise<Buffer[]> {
    const stored = this.stored.store(start, end);
    if (stored) return stored;
    const task = { start, end, slot: this.nextSlot };
    this.nextSlot = (this.nextSlot + 1) % this.depth;
    const length = end <= WITHOUT_THREADS ? this.own.perform(task) : await this.leastBusy().perform(task);
    this.stored.note(end - start, length);
    return [slotIn(this.setup, task.slot).subarray(0, length)];
  }

  /** Call when no frame is under way. */
  async close(): Promise<void> {
    this.own.close();
    this.stored.close();
    await Promise.all(this.threads.map((thread) => thread.close()));
  }
}
