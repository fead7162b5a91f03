// Shares small tasks, each some system calls, between a thread and its helpers. With many small files the time goes
// into the kernel or into waiting for storage, so only more cores, or more requests at once, make it shorter.
// The owner takes a slot, fills it in, submits it, and later finishes it. It performs whatever no helper has taken by
// then, so all is done even if no helper ever starts. pool-width.ts decides how many helpers there are.
import { availableParallelism } from 'node:os';
import { required } from '../base/errors';
import { threadUsage } from '../posix/thread-usage';
import { PoolWidth, TRIAL_WIDTH } from './pool-width';
import { ANY_GROUP, createTable, MAX_TICKET, NO_GROUP, TaskTable, WORD } from './task-table';
import type { Perform, TableMemory, TaskSlot } from './task-table';
import { runThread, serveThread } from './thread';

export type { Perform, TaskSlot };

export interface WorkerPoolSetup {
  /** The module that calls `serveWorkerPool` with the same `perform`. */
  module: string;
  perform: Perform;
  slots: number;
  /** Only the part of a slot that is written takes memory. */
  slotSize: number;
}

interface HelperInput {
  memory: TableMemory;
  /** From 1, since the owner is the first thread. */
  number: number;
}

// Starting a thread takes as long as a few thousand files do in memory, so small jobs go without.
const FILES_BEFORE_HELPERS = 512;
// Unless the owner sleeps for most of its files, which shows that they come from slow storage.
const FILES_BETWEEN_CHECKS = 32;
const SLOW_MS_A_FILE = 0.2;
const NAP_MS = 10;
const SAMPLE_MS = 40;
const TASKS_BETWEEN_CLOCK_READINGS = 8;

export class WorkerPool {
  /** Until then, the owner does better to work without the pool. */
  isActive = false;
  helpers = 0;
  private readonly memory: TableMemory;
  private readonly table: TaskTable;
  private readonly width = new PoolWidth(availableParallelism());
  /** The one that was freed last is reused first, so that little memory is touched. */
  private readonly free: TaskSlot[];
  private ticket = 0;
  private files = 0;
  private lastCheck = { files: 0, at: performance.now(), waits: threadUsage().waits };
  private sampleBegan = 0;
  private isAwaitingHelpers = false;

  constructor(private readonly setup: WorkerPoolSetup) {
    this.memory = createTable(setup.slots, setup.slotSize);
    this.table = new TaskTable(this.memory, setup.perform, 'owner');
    this.free = this.table.slots.toReversed();
  }

  /** Whether the tasks mostly wait for storage. */
  get isSlow(): boolean {
    return this.width.isSlow;
  }

  /** Then helpers take only the tasks of the group that the owner is waiting for. */
  get isOnDisk(): boolean {
    return this.width.isDisk;
  }

  get wantsShortTasks(): boolean {
    return this.width.isDisk || this.width.isUndecided;
  }

  get slotsInUse(): number {
    return this.setup.slots - this.free.length;
  }

  /** Tells the pool of files that the owner has dealt with alone, or is about to. Enough of them make it active. */
  noteFiles(count: number): void {
    if (this.isActive) return;
    this.files += count;
    const unchecked = this.files - this.lastCheck.files;
    if (unchecked < FILES_BETWEEN_CHECKS) return;
    const check = { files: this.files, at: performance.now(), waits: threadUsage().waits };
    const hasSlept = check.waits - this.lastCheck.waits >= unchecked;
    const isSlow = hasSlept && check.at - this.lastCheck.at > unchecked * SLOW_MS_A_FILE;
    this.lastCheck = check;
    if (!isSlow && this.files < FILES_BEFORE_HELPERS) return;
    this.isActive = true;
    this.width.isSlow = isSlow;
    this.applyWidth();
  }

  /** Says that the tasks from now on are of another kind. */
  changeWork(): void {
    this.width.changeWork();
    if (!this.isActive) return;
    this.applyWidth();
    this.beginPeriod();
  }

  take(): TaskSlot {
    return required(this.free.pop(), 'a free slot');
  }

  /** Tasks in one folder may share a `group`, from 1 to MAX_TICKET. A disk need not seek between them. */
  submit(slot: TaskSlot, group = NO_GROUP): void {
    this.ticket = (this.ticket % MAX_TICKET) + 1;
    this.table.queue(slot, this.ticket, group);
    if (this.isActive && (this.isSlow || this.ticket % TASKS_BETWEEN_CLOCK_READINGS === 0)) this.reviewWidth();
  }

  /** Waking costs a system call, so it is done for a batch of tasks. */
  wake(): void {
    if (this.helpers === 0) return;
    Atomics.add(this.table.words, WORD.wakeUps, 1);
    Atomics.notify(this.table.words, WORD.wakeUps);
  }

  isDone(slot: TaskSlot): boolean {
    return this.table.isDone(slot);
  }

  /** Returns once the task is done, and works on tasks meanwhile. `nowAndThen` may keep the helpers supplied. */
  finish(slot: TaskSlot, nowAndThen?: () => void): void {
    const { table } = this;
    while (!table.isDone(slot)) {
      if (this.isOnDisk) this.turnTo(table.groupOf(slot.index));
      if (!table.tryToPerform(slot) && !table.performOldest()) table.sleepOn(slot, nowAndThen ? NAP_MS : Infinity);
      nowAndThen?.();
    }
    // Tasks may be submitted in bursts, and on a disk the wrong width must not last until the next one.
    if (this.isActive && table.words[WORD.timesAll]) this.reviewWidth();
  }

  private turnTo(group: number): void {
    const before = Atomics.exchange(this.table.words, WORD.onlyGroup, group);
    if (group !== before && group !== NO_GROUP) this.wake();
  }

  /** Gives back the slot of a finished task. */
  release(slot: TaskSlot): void {
    this.free.push(slot);
  }

  private reviewWidth(): void {
    const { words } = this.table;
    if (this.isAwaitingHelpers) {
      if (Atomics.load(words, WORD.started) < this.helpers) return;
      this.isAwaitingHelpers = false;
      return this.beginPeriod();
    }
    if (performance.now() - this.sampleBegan < SAMPLE_MS) return;
    const times = {
      busyMs: Atomics.load(words, WORD.busyMicros) / 1000,
      cpuMs: Atomics.load(words, WORD.cpuMicros) / 1000,
      waits: Atomics.load(words, WORD.waits),
    };
    if (!this.width.isConclusive(times)) return;
    this.width.adjust(times);
    this.applyWidth();
  }

  private applyWidth(): void {
    const { words } = this.table;
    const value = this.isOnDisk ? TRIAL_WIDTH : this.width.value;
    const wasOnDisk = words[WORD.onlyGroup] !== ANY_GROUP;
    if (this.isOnDisk !== wasOnDisk) this.turnTo(this.isOnDisk ? NO_GROUP : ANY_GROUP);
    Atomics.store(words, WORD.timesAll, Number(this.isSlow));
    if (Atomics.exchange(words, WORD.width, value) === value) return this.beginSample();
    Atomics.notify(words, WORD.width);
    while (this.helpers < value - 1) this.startHelper();
    this.beginPeriod();
  }

  private beginPeriod(): void {
    Atomics.add(this.table.words, WORD.period, 1);
    this.beginSample();
  }

  private beginSample(): void {
    for (const sum of [WORD.busyMicros, WORD.cpuMicros, WORD.waits]) Atomics.store(this.table.words, sum, 0);
    this.sampleBegan = performance.now();
  }

  private startHelper(): void {
    this.helpers++;
    this.isAwaitingHelpers = true;
    const input: HelperInput = { memory: this.memory, number: this.helpers };
    // A helper that cannot start takes no task, and the width then stays as it is.
    runThread({ module: this.setup.module, input, endsWithCaller: true }).catch(() => {});
  }
}

export function serveWorkerPool(perform: Perform): void {
  serveThread(({ memory, number }: HelperInput) => {
    const table = new TaskTable(memory, perform, 'helper');
    const { words } = table;
    Atomics.add(words, WORD.started, 1);
    for (;;) {
      const width = Atomics.load(words, WORD.width);
      const wakeUps = Atomics.load(words, WORD.wakeUps);
      if (number >= width) Atomics.wait(words, WORD.width, width);
      else if (!table.performOldest()) Atomics.wait(words, WORD.wakeUps, wakeUps);
    }
  });
}
