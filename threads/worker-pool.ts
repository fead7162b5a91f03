// Shares small tasks, each a few system calls, between a thread and its helpers. With many small files the time
// goes into the kernel, so only more cores, or more disk requests at once, make it shorter.
// Tasks lie in a circular table in shared memory. They are performed by whoever claims them first, the owner
// included, and collected by the owner in order. So all is done even if no helper ever starts.
import { availableParallelism } from 'node:os';
import { addressOf } from '../posix/libc';
import { runThread, serveThread } from './thread';

/** A task's memory: its arguments, then its results. */
export interface TaskSlot {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly address: number;
}

/** Must not throw. */
export type Perform = (slot: TaskSlot) => void;

interface TableMemory {
  control: SharedArrayBuffer;
  data: SharedArrayBuffer;
}

const SLOTS = 128;
// Counters, modulo 2^32, and after them each slot's state.
const SUBMITTED = 0;
const CLAIMED = 1;
const WAKE_UPS = 2;
const STATES = 16;
const PENDING = 0;
const AWAITED = 1;
const DONE = 2;

class TaskTable {
  readonly words: Int32Array;
  private readonly slots: TaskSlot[];

  constructor(
    { control, data }: TableMemory,
    private readonly perform: Perform,
  ) {
    this.words = new Int32Array(control);
    const size = data.byteLength / SLOTS;
    this.slots = Array.from({ length: SLOTS }, (_, index) => {
      const bytes = Buffer.from(data, index * size, size);
      return { bytes, view: new DataView(data, index * size, size), address: addressOf(bytes) };
    });
  }

  slotOf(task: number): TaskSlot {
    return this.slots[task & (SLOTS - 1)] as TaskSlot;
  }

  /** False when every task is taken. */
  performNext(): boolean {
    const { words } = this;
    for (;;) {
      const task = Atomics.load(words, CLAIMED);
      if (task === Atomics.load(words, SUBMITTED)) return false;
      if (Atomics.compareExchange(words, CLAIMED, task, (task + 1) | 0) !== task) continue;
      this.perform(this.slotOf(task));
      const state = STATES + (task & (SLOTS - 1));
      if (Atomics.exchange(words, state, DONE) === AWAITED) Atomics.notify(words, state);
      return true;
    }
  }
}

export interface WorkerPoolSetup {
  /** The module that calls `serveWorkerPool` with the same `perform`. */
  module: string;
  perform: Perform;
  slotSize: number;
}

// Starting a thread takes as long as a few thousand tasks, so small jobs go without.
const GROW_EVERY = 512;
const MAX_HELPERS_FOR_CORES = 3;
const MAX_HELPERS_FOR_DISKS = 6;

export class WorkerPool {
  /** How many tasks are submitted and not yet collected. */
  pending = 0;
  helpers = 0;
  private readonly memory: TableMemory;
  private readonly table: TaskTable;
  private submitted = 0;
  private blocksRead: number | undefined;

  constructor(private readonly setup: WorkerPoolSetup) {
    this.memory = {
      control: new SharedArrayBuffer(4 * (STATES + SLOTS)),
      data: new SharedArrayBuffer(SLOTS * setup.slotSize),
    };
    this.table = new TaskTable(this.memory, setup.perform);
  }

  get isFull(): boolean {
    return this.pending === SLOTS;
  }

  /** Where the next task's arguments go. This overwrites the results of the task collected last. */
  get nextSlot(): TaskSlot {
    return this.table.slotOf(this.submitted);
  }

  submit(): void {
    const { words } = this.table;
    words[STATES + (this.submitted & (SLOTS - 1))] = PENDING;
    this.submitted = (this.submitted + 1) | 0;
    this.pending++;
    Atomics.store(words, SUBMITTED, this.submitted);
    if (this.submitted % GROW_EVERY === 0) this.addHelperIfUseful();
  }

  /** Waking costs a system call, so it is done for a batch of tasks. */
  wake(): void {
    if (this.helpers === 0) return;
    Atomics.add(this.table.words, WAKE_UPS, 1);
    Atomics.notify(this.table.words, WAKE_UPS);
  }

  /** Returns the oldest task once it is done, and works on the tasks meanwhile. */
  collect(): TaskSlot {
    const { words } = this.table;
    const task = this.submitted - this.pending;
    this.pending--;
    const state = STATES + (task & (SLOTS - 1));
    while (Atomics.load(words, state) !== DONE) {
      if (this.table.performNext()) continue;
      if (Atomics.compareExchange(words, state, PENDING, AWAITED) !== DONE) Atomics.wait(words, state, AWAITED);
    }
    return this.table.slotOf(task);
  }

  /** One helper for each spare core; more while the files have to come from the disk. */
  private addHelperIfUseful(): void {
    if (this.helpers === MAX_HELPERS_FOR_DISKS) return;
    const { fsRead } = process.resourceUsage();
    const isCold = fsRead - (this.blocksRead ?? fsRead) > GROW_EVERY / 4;
    this.blocksRead = fsRead;
    if (!isCold && this.helpers >= Math.min(MAX_HELPERS_FOR_CORES, availableParallelism() - 1)) return;
    this.helpers++;
    // A helper that cannot start takes no task, and the caller performs whatever nobody has taken.
    runThread({ module: this.setup.module, input: this.memory, endsWithCaller: true }).catch(() => {});
  }
}

export function serveWorkerPool(perform: Perform): void {
  serveThread((memory: TableMemory) => {
    const table = new TaskTable(memory, perform);
    for (;;) {
      const wakeUps = Atomics.load(table.words, WAKE_UPS);
      if (!table.performNext()) Atomics.wait(table.words, WAKE_UPS, wakeUps);
    }
  });
}
