// The shared memory of a worker pool, as its owner and its helpers both see it: a slot for each task, and a word that
// says what state the slot is in. Whoever claims a queued task first performs it.
import { addressOf } from '../posix/libc';
import { threadUsage } from '../posix/thread-usage';
import { hasLongWaits } from './pool-width';

/** A task's memory: its arguments, then its results. */
export interface TaskSlot {
  readonly index: number;
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly address: number;
  /** Where it lies, for making views of a part. */
  readonly memory: SharedArrayBuffer;
  readonly offset: number;
}

/** Must not throw. */
export type Perform = (slot: TaskSlot) => void;

export interface TableMemory {
  control: SharedArrayBuffer;
  data: SharedArrayBuffer;
}

/** Indexes of the control words. The state of each slot follows them, and then the group of each. */
export const WORD = {
  /** How many threads may work, the owner included. */
  width: 0,
  started: 1,
  wakeUps: 2,
  /** Set while every task is to be timed: on slow storage, and from the first sign of it. */
  timesAll: 3,
  /** Counts the changes of width, so that a task which ran across one is left out of the three sums after it. */
  period: 4,
  busyMicros: 5,
  cpuMicros: 6,
  waits: 7,
  /** On a disk, the one group whose tasks may be taken. */
  onlyGroup: 8,
} as const;
const STATES = 16;

export const ANY_GROUP = 0;
/** Of a task that may be far from every other. */
export const NO_GROUP = -1;

// A positive state is the ticket of a queued task. The lowest goes first.
const IDLE = 0;
const RUNNING = -1;
const AWAITED = -2;
export const MAX_TICKET = 2 ** 30;

// Timing takes four system calls, which is much for a task that never waits.
const TIME_EVERY = 8;
// Keeps the sums within 32 bits when storage stalls.
const MAX_TASK_MS = 10_000;

export function createTable(slots: number, slotSize: number): TableMemory {
  return { control: new SharedArrayBuffer(4 * (STATES + 2 * slots)), data: new SharedArrayBuffer(slots * slotSize) };
}

export class TaskTable {
  readonly words: Int32Array;
  readonly slots: TaskSlot[];
  private performed = 0;

  constructor(
    { control, data }: TableMemory,
    private readonly perform: Perform,
    private readonly role: 'owner' | 'helper',
  ) {
    this.words = new Int32Array(control);
    const length = (this.words.length - STATES) / 2;
    const size = data.byteLength / length;
    this.slots = Array.from({ length }, (_, index) => {
      const offset = index * size;
      const bytes = Buffer.from(data, offset, size);
      return { index, bytes, view: new DataView(data, offset, size), address: addressOf(bytes), memory: data, offset };
    });
  }

  queue({ index }: TaskSlot, ticket: number, group: number): void {
    this.words[STATES + this.slots.length + index] = group;
    Atomics.store(this.words, STATES + index, ticket);
  }

  groupOf(index: number): number {
    return this.words[STATES + this.slots.length + index] as number;
  }

  isDone({ index }: TaskSlot): boolean {
    return Atomics.load(this.words, STATES + index) === IDLE;
  }

  /** Sleeps while another thread performs the task. */
  sleepOn({ index }: TaskSlot, timeoutMs: number): void {
    Atomics.compareExchange(this.words, STATES + index, RUNNING, AWAITED);
    Atomics.wait(this.words, STATES + index, AWAITED, timeoutMs);
  }

  /** False if the task is not queued, as when another thread has it. */
  tryToPerform(slot: TaskSlot): boolean {
    const { words } = this;
    const state = STATES + slot.index;
    const ticket = Atomics.load(words, state);
    if (ticket <= IDLE || Atomics.compareExchange(words, state, ticket, RUNNING) !== ticket) return false;
    this.performed++;
    if (this.isTimed()) this.performTimed(slot);
    else this.perform(slot);
    if (Atomics.exchange(words, state, IDLE) === AWAITED) Atomics.notify(words, state);
    return true;
  }

  private isTimed(): boolean {
    const { words } = this;
    // A disk counts as having one thread, whatever help that gets.
    if (this.role === 'helper' && words[WORD.onlyGroup] !== ANY_GROUP) return false;
    return words[WORD.timesAll] === 1 || this.performed % TIME_EVERY === 0;
  }

  /** Performs the task that has been queued longest. False when there is none. */
  performOldest(): boolean {
    for (let slot = this.oldest(); slot; slot = this.oldest()) {
      if (this.tryToPerform(slot)) return true;
    }
    return false;
  }

  private oldest(): TaskSlot | undefined {
    const { words } = this;
    const onlyGroup = Atomics.load(words, WORD.onlyGroup);
    if (onlyGroup === NO_GROUP) return undefined;
    let lowest = MAX_TICKET + 1;
    let found = -1;
    for (let index = 0; index < this.slots.length; index++) {
      // A plain read is enough here, because claiming the task checks again.
      const ticket = words[STATES + index] as number;
      if (ticket <= IDLE || ticket >= lowest) continue;
      if (onlyGroup !== ANY_GROUP && this.groupOf(index) !== onlyGroup) continue;
      lowest = ticket;
      found = index;
    }
    return found < 0 ? undefined : this.slots[found];
  }

  private performTimed(slot: TaskSlot): void {
    const { words } = this;
    const period = Atomics.load(words, WORD.period);
    const before = threadUsage();
    const began = performance.now();
    this.perform(slot);
    const busyMs = Math.min(performance.now() - began, MAX_TASK_MS);
    const after = threadUsage();
    const times = { busyMs, cpuMs: after.cpuMs - before.cpuMs, waits: after.waits - before.waits };
    if (hasLongWaits(times)) Atomics.store(words, WORD.timesAll, 1);
    if (Atomics.load(words, WORD.period) !== period) return;
    Atomics.add(words, WORD.busyMicros, 1000 * busyMs);
    Atomics.add(words, WORD.cpuMicros, 1000 * times.cpuMs);
    Atomics.add(words, WORD.waits, times.waits);
  }
}
