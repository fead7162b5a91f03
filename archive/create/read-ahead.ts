// Has other threads stat or read files ahead of the walk, across directories. The walk schedules steps, each with the
// names in one directory that it is going to ask for. The steps run later and in order, so the archive is the same
// as without helpers. By then their names have been cut into batches and given to the pool.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import { PATH_MAX } from '../../posix/libc';
import type { Stat } from '../../posix/stat';
import type { Xattr } from '../../posix/xattr';
import { MAX_TICKET } from '../../threads/task-table';
import { type TaskSlot, WorkerPool } from '../../threads/worker-pool';
import type { SourceAccess } from './open-source';
import type { DirectoryAddress, PrefetchedFile, TaskResult } from './read-ahead-slot';
import { copyOfResult, directoryXattrsIn, fileIn, putRequest, reachedDirectory, statIn } from './read-ahead-slot';
import { firstRecordIn, FLAG, MARK, performReadAhead, RECORD_SIZE, SLOT_SIZE, TASK } from './read-ahead-task';

export interface FileRequest {
  /** With `stat` come the directory's own extended attributes. */
  readonly task: 'stat' | 'read';
  readonly directory: DirectoryAddress;
  readonly names: readonly ByteString[];
  /** The places in `names` of those that are not expected to be regular files. */
  readonly others?: ReadonlySet<number>;
}

interface Step {
  readonly request: FileRequest | undefined;
  readonly run: () => void;
  /** Tells its tasks from those of the steps around it. */
  readonly group: number;
  readonly batches: Batch[];
  /** How many names have been put into batches, or passed over. */
  submitted: number;
  isSubmitted: boolean;
  /** How many of its batches have a slot. */
  slotsHeld: number;
}

interface Batch {
  readonly step: Step;
  readonly first: number;
  readonly end: number;
  /** Until it is dropped, or its result is copied out. */
  slot: TaskSlot | undefined;
  result: TaskResult;
  /** Where the records start, once it is finished; -1 if it failed. */
  records: number | undefined;
}

const SLOTS = 64;
const RESERVED_SLOTS = 16;
/** A plain walk holds a directory open for every three steps or more. */
const MAX_STEPS_HOLDING_DIRECTORIES = 128;

/**
 * In memory, large batches spare the threads some talk, and a large file is best read straight into the ring.
 * On slow storage, small batches keep every helper busy, and even a large file is mostly waiting. Some file systems
 * look up only one name at a time in each directory, so there the helpers are spread over many, and reach far ahead.
 * On a disk they only share the running step.
 */
const LIMITS = {
  fast: { slots: 32, refillAt: 16, stat: 128, read: 32, largestFile: 64 * 1024, steps: 128, names: 4096 },
  slow: { slots: 48, refillAt: 47, stat: 16, read: 8, largestFile: SLOT_SIZE, steps: 4096, names: 32_768 },
};
/** These split even a small directory among the helpers. */
const SHORT_BATCHES = { stat: 4, read: 2 };
/** On slow storage: the share of one directory while others wait, and the least that the helpers need in all. */
const SLOTS_FOR_ONE_DIRECTORY = 3;
const MIN_SLOTS_BUSY = 24;
const MAX_COPIED_BYTES = 24 * 2 ** 20;

export class ReadAhead {
  readonly pool = new WorkerPool({
    module: 'archive/create/read-ahead-thread',
    perform: performReadAhead,
    slots: SLOTS,
    slotSize: SLOT_SIZE,
  });
  readonly flags: number;
  /** For a walk whose waiting steps hold no descriptors. */
  reachesFar = false;
  /** The first is the one that is running, or the next to run. */
  private readonly steps: Step[] = [];
  /** The steps before this one have been submitted in full. */
  private firstUnsubmitted = 0;
  private queuedNames = 0;
  private lastGroup = 0;
  private readonly withSlots = new Set<Batch>();
  private copiedBytes = 0;
  private lastTask: FileRequest['task'] | undefined;
  /** Of the files that were read lately and would fit into a slot. */
  private meanSize = 0;

  constructor({ dereference, preserveAtime, readsXattrs }: SourceAccess & { readsXattrs: boolean }) {
    this.flags =
      (dereference ? FLAG.dereference : 0) | (preserveAtime ? FLAG.keepAtime : 0) | (readsXattrs ? FLAG.xattrs : 0);
  }

  get limits(): (typeof LIMITS)['fast'] {
    return this.pool.isSlow ? LIMITS.slow : LIMITS.fast;
  }

  /** Runs `run` after the steps before it, at the latest in `drain`. It must not schedule steps itself. */
  schedule(request: FileRequest | undefined, run: () => void): void {
    const isReachable = request !== undefined && request.directory.path.length < PATH_MAX;
    const group = (this.lastGroup % MAX_TICKET) + 1;
    this.lastGroup = group;
    this.steps.push({ request, run, group, batches: [], submitted: 0, isSubmitted: !isReachable, slotsHeld: 0 });
    this.queuedNames += request?.names.length ?? 0;
    while (this.hasEnoughAhead()) this.runStep();
  }

  drain(): void {
    while (this.steps.length > 0) this.runStep();
  }

  /** Whether the steps behind the first would keep the pool busy. */
  private hasEnoughAhead(): boolean {
    const [first] = this.steps;
    if (!first) return false;
    const { steps, names } = this.limits;
    const maxSteps = this.reachesFar ? steps : MAX_STEPS_HOLDING_DIRECTORIES;
    if (!this.pool.isActive || this.steps.length > maxSteps) return true;
    return this.queuedNames - (first.request?.names.length ?? 0) > names;
  }

  private runStep(): void {
    const step = required(this.steps[0], 'a step');
    try {
      step.run();
    } finally {
      while (step.batches.length > 0) this.dropBatch(step);
      this.steps.shift();
      this.firstUnsubmitted = Math.max(0, this.firstUnsubmitted - 1);
      this.queuedNames -= step.request?.names.length ?? 0;
    }
  }

  private dropBatch(step: Step): void {
    const batch = required(step.batches.shift(), 'a batch');
    if (batch.slot) this.releaseSlot(batch, batch.slot);
    else this.copiedBytes -= batch.result.bytes.length;
  }

  private releaseSlot(batch: Batch, slot: TaskSlot): void {
    this.pool.finish(slot);
    this.pool.release(slot);
    this.withSlots.delete(batch);
    batch.slot = undefined;
    batch.step.slotsHeld--;
  }

  /** Frees the slots of the batches that are done before their turn. */
  private copyResultsOut(): void {
    for (const batch of this.withSlots) {
      const { slot } = batch;
      if (this.isOutOfRoom) return;
      if (!slot || batch === this.steps[0]?.batches[0] || !this.pool.isDone(slot)) continue;
      batch.result = copyOfResult(slot);
      this.copiedBytes += batch.result.bytes.length;
      this.releaseSlot(batch, slot);
    }
  }

  private readonly refill = (): void => {
    const { pool, limits, steps } = this;
    if (pool.isSlow) this.copyResultsOut();
    const inUse = pool.slotsInUse;
    if (inUse > limits.refillAt || pool.isOnDisk) return;
    while (steps[this.firstUnsubmitted]?.isSubmitted) this.firstUnsubmitted++;
    if (pool.isSlow) this.submitUpTo(limits.slots, SLOTS_FOR_ONE_DIRECTORY);
    this.submitUpTo(pool.isSlow ? MIN_SLOTS_BUSY : limits.slots, Infinity);
    if (pool.slotsInUse > Math.max(1, inUse)) pool.wake();
  };

  private submitUpTo(slots: number, slotsForOneStep: number): void {
    const { pool, steps } = this;
    for (let index = this.firstUnsubmitted; index < steps.length && pool.slotsInUse < slots; index++) {
      const step = required(steps[index], 'a step');
      while (!step.isSubmitted && step.slotsHeld < slotsForOneStep && pool.slotsInUse < slots) this.submitBatch(step);
    }
  }

  private submitBatch(step: Step): void {
    const { task, directory, names, others } = required(step.request, "a step's request");
    if (task !== this.lastTask) this.pool.changeWork();
    this.lastTask = task;
    const { limits } = this;
    const filesThatFit = task === 'read' ? Math.max(1, Math.floor(SLOT_SIZE / 2 / this.meanSize)) : Infinity;
    const first = step.submitted;
    const most = this.pool.wantsShortTasks ? SHORT_BATCHES[task] : limits[task];
    const end = Math.min(names.length, first + Math.min(most, filesThatFit));
    let text = '';
    for (let index = first; index < end; index++) {
      text += `${others?.has(index) ? MARK.other : MARK.file}${names[index]}\0`;
    }
    const flags = this.flags | (task === 'stat' && first === 0 ? FLAG.directoryXattrs : 0);
    const slot = this.pool.take();
    const { largestFile } = limits;
    putRequest(slot, { task: TASK[task], flags, directory, names: text, count: end - first, largestFile });
    this.pool.submit(slot, step.group);
    const batch = { step, first, end, slot, result: slot, records: undefined };
    step.batches.push(batch);
    step.slotsHeld++;
    this.withSlots.add(batch);
    step.submitted = end;
    step.isSubmitted = end === names.length;
  }

  /** The running step's finished batch for a name. Batches before it are given up. */
  private batchFor(position: number): Batch | undefined {
    const step = required(this.steps[0], 'a running step');
    let batch = step.batches[0];
    if (batch?.records === undefined || position >= batch.end) batch = this.advance(step, position);
    return batch && position >= batch.first && batch.records !== -1 ? batch : undefined;
  }

  private advance(step: Step, position: number): Batch | undefined {
    this.pool.noteFiles(1);
    if (!this.pool.isActive) return undefined;
    while (step.batches[0] && step.batches[0].end <= position && position > 0) this.dropBatch(step);
    step.submitted = Math.max(step.submitted, position);
    this.supply(step);
    this.refill();
    const [batch] = step.batches;
    if (!batch) return undefined;
    if (batch.slot) this.pool.finish(batch.slot, this.pool.isSlow ? this.refill : undefined);
    batch.records = reachedDirectory(batch.result) ? firstRecordIn(batch.result.view) : -1;
    return batch;
  }

  /** The slots beyond the limits are kept for the running step, since later ones may hold the rest until their turn. */
  private supply(step: Step): void {
    const { pool } = this;
    if (step.isSubmitted) return;
    const isCrowdedOut = pool.slotsInUse - step.slotsHeld > RESERVED_SLOTS && (!pool.isSlow || this.isOutOfRoom);
    const getsNoRefill = isCrowdedOut || pool.isOnDisk;
    const wanted = getsNoRefill ? RESERVED_SLOTS : 1;
    while (step.batches.length < wanted && !step.isSubmitted && pool.slotsInUse < SLOTS) this.submitBatch(step);
    if (getsNoRefill) pool.wake();
  }

  private get isOutOfRoom(): boolean {
    return this.copiedBytes > MAX_COPIED_BYTES;
  }

  // A step calls these, with places in its names that never go back. `undefined` means that it has to look for itself.

  /** Also shows that the directory is still in its place. Comes before any stat. */
  directoryXattrs(): Xattr[] | undefined {
    const batch = this.batchFor(0);
    return batch && directoryXattrsIn(batch.result);
  }

  statAt(position: number): Stat | undefined {
    const batch = this.batchFor(position);
    return batch && statIn(batch.result, recordOf(batch, position));
  }

  /** The content is valid until the next call. */
  fileAt(position: number): PrefetchedFile | undefined {
    const batch = this.batchFor(position);
    return batch && fileIn(batch.result, recordOf(batch, position));
  }

  /** Learns how many files fit into a batch. */
  noteSize(size: number): void {
    if (size <= this.limits.largestFile) this.meanSize += (size - this.meanSize) / 16;
  }
}

function recordOf({ records, first }: Batch, position: number): number {
  return required(records, "a batch's records") + (position - first) * RECORD_SIZE;
}
