// Has other threads write a restore's small files and set attributes, while this one reads and checks what follows.
// Files are gathered into a batch for each directory. Helpers never look up a path, and never see unchecked content.
import { type AttributePolicy, ownerOf } from '../../archive/extract/attributes';
import type { ContentSource } from '../../archive/extract/nodes';
import type { Attributes, Member } from '../../archive/format/member';
import { type ByteString, putBytes } from '../../base/bytes';
import { required } from '../../base/errors';
import { splitPath } from '../../base/paths';
import { close } from '../../posix/files';
import { type TaskSlot, WorkerPool } from '../../threads/worker-pool';
import { nextDraftNumber } from './draft';
import { extrasOf, FIRST_CONTENT, isRecordDone, KIND, MAX_RECORDS, performHelperTask } from './helper-task';
import { putHeader, putRecord, SLOT_SIZE } from './helper-task';

export interface HelpersSetup {
  policy: AttributePolicy;
  /** Opens the directory of a file for a batch; `undefined` if its files have to go the ordinary way. */
  openParentOf: (path: ByteString) => number | undefined;
  /** Restores, in the ordinary way, a file that a helper could not. */
  redoFile: (path: ByteString, member: Member, content: ContentSource) => void;
}

interface Batch {
  readonly slot: TaskSlot;
  readonly parent: ByteString;
  readonly directory: number;
  /** For each record, what to do if the helper could not. */
  readonly redos: (() => void)[];
  free: number;
}

const SLOTS = 160;
/**
 * In memory, a large file is best written straight from the ring, and many small batches keep the helpers busy
 * meanwhile. On slow storage even a large file is mostly waiting.
 */
const LIMITS = {
  fast: { batches: SLOTS - 1, files: MAX_RECORDS, bytes: 192 * 1024, largestFile: 160 * 1024, wakeEvery: 8 },
  slow: { batches: 63, files: 8, bytes: SLOT_SIZE, largestFile: SLOT_SIZE, wakeEvery: 1 },
};
/** What is kept for each queued file outlives the young generation, and makes the heap grow. */
const MAX_QUEUED_FILES = 1024;
/** On a target that takes no owners or modes, helpers would only double the work. */
const MAX_REDONE_IN_A_ROW = 512;

export class RestoreHelpers {
  private readonly pool = new WorkerPool({
    module: 'jobs/restore/helper-thread',
    perform: performHelperTask,
    slots: SLOTS,
    slotSize: SLOT_SIZE,
  });
  private readonly submitted: Batch[] = [];
  private filling: Batch | undefined;
  private queuedFiles = 0;
  private unannounced = 0;
  private redoneInARow = 0;

  constructor(private readonly setup: HelpersSetup) {}

  get isActive(): boolean {
    return this.pool.isActive;
  }

  private get limits(): (typeof LIMITS)['fast'] {
    return this.pool.isSlow ? LIMITS.slow : LIMITS.fast;
  }

  /** Counts a file or directory towards starting the helpers, and says whether they are of use. */
  noteWork(): boolean {
    this.pool.noteFiles(1);
    return this.pool.isActive && this.redoneInARow < MAX_REDONE_IN_A_ROW;
  }

  /**
   * Takes in the content of a file that has one name, or returns `undefined` without having read any. The result is to
   * be called if the checksums match, before the next file. Otherwise nothing is ever written.
   */
  receive(path: ByteString, member: Member, content: ContentSource): (() => void) | undefined {
    const isFile = member.type === 'file';
    if (!this.noteWork() || (!isFile && member.type !== 'symlink') || member.extents || member.flags) return undefined;
    const size = isFile ? member.size : member.linkName.length;
    const { parent, name } = splitPath(path);
    const extras = extrasOf(member);
    const room = size + name.length + extras.length;
    if (size > this.limits.largestFile || FIRST_CONTENT + room > SLOT_SIZE) return undefined;
    const batch = this.batchFor(path, parent, room);
    if (!batch) return undefined;

    const { slot, free: start } = batch;
    if (isFile) content.readContent((piece, at) => slot.bytes.fill(piece, start + at, start + at + piece.length));
    else putBytes(slot.bytes, start, member.linkName);
    return () => {
      const owner = ownerOf(member, this.setup.policy.owner);
      const kind = isFile ? KIND.file : KIND.symlink;
      const record = { kind, draft: nextDraftNumber(), attributes: member, owner, start, size, name, extras };
      batch.free = putRecord(slot, batch.redos.length, record);
      batch.redos.push(() => {
        this.setup.redoFile(path, member, { readContent: (take) => take(slot.bytes.subarray(start, start + size), 0) });
      });
    };
  }

  /** Takes over an open directory, unless it returns false. `redo` may still use it. */
  finishDirectory(directory: number, attributes: Attributes, redo: () => void): boolean {
    const extras = extrasOf(attributes);
    if (!this.noteWork() || attributes.flags || FIRST_CONTENT + extras.length > SLOT_SIZE) return false;
    const { slot, redos } = this.begin('', directory);
    const owner = ownerOf(attributes, this.setup.policy.owner);
    const start = FIRST_CONTENT;
    putRecord(slot, 0, { kind: KIND.directory, draft: 0, attributes, owner, start, size: 0, name: '', extras });
    redos.push(redo);
    this.submit();
    return true;
  }

  /** Returns once all that was handed over is done. */
  settle(): void {
    this.submit();
    this.pool.wake();
    try {
      while (this.submitted.length > 0) this.collect();
    } finally {
      // After a failure, no helper may be left in the middle of a file.
      for (const batch of this.submitted.splice(0)) this.end(batch);
    }
  }

  private batchFor(path: ByteString, parent: ByteString, room: number): Batch | undefined {
    const { filling, limits } = this;
    const hasRoom = filling && filling.redos.length < limits.files && filling.free + room <= limits.bytes;
    if (hasRoom && filling.parent === parent) return filling;
    this.submit();
    const directory = this.setup.openParentOf(path);
    return directory === undefined ? undefined : this.begin(parent, directory);
  }

  private begin(parent: ByteString, directory: number): Batch {
    this.filling = { slot: this.pool.take(), parent, directory, redos: [], free: FIRST_CONTENT };
    return this.filling;
  }

  private submit(): void {
    const { filling, pool, submitted } = this;
    if (!filling) return;
    this.filling = undefined;
    putHeader(filling.slot, filling.directory, filling.redos.length, this.setup.policy);
    pool.submit(filling.slot);
    submitted.push(filling);
    this.queuedFiles += filling.redos.length;
    this.unannounced++;
    if (this.unannounced >= this.limits.wakeEvery) {
      this.unannounced = 0;
      pool.wake();
    }
    while (submitted[0] && (this.isQueueFull || pool.isDone(submitted[0].slot))) this.collect();
  }

  private get isQueueFull(): boolean {
    return this.submitted.length > this.limits.batches || this.queuedFiles > MAX_QUEUED_FILES;
  }

  private collect(): void {
    const batch = required(this.submitted.shift(), 'a batch');
    try {
      this.pool.finish(batch.slot);
      batch.redos.forEach((redo, index) => {
        const isDone = isRecordDone(batch.slot, index);
        this.redoneInARow = isDone ? 0 : this.redoneInARow + 1;
        if (!isDone) redo();
      });
    } finally {
      this.end(batch);
    }
  }

  private end({ slot, directory, redos }: Batch): void {
    this.queuedFiles -= redos.length;
    this.pool.finish(slot);
    this.pool.release(slot);
    close(directory);
  }
}
