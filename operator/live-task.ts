// A job's side of the live state. The truth is in this object; the database is a copy for other processes,
// brought up to date on each tick. So a write that fails costs nothing, and the next tick makes it good.
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import type { Logger } from 'pino';
import { LiveState, type RequestRow, type TaskKind, type TaskRow } from '../catalog/live';
import type { Run } from '../catalog/runs';
import type { Level } from '../config/level';
import { errorMessage } from '../base/errors';
import { type Lock, lockPath, takeLock } from '../volumes/tape/locks';
import type { Monitor, Progress } from '../jobs/context';

export interface Task {
  kind: TaskKind;
  job?: string;
  drive: string;
  level?: Level;
}

export interface LiveProgress extends Progress {
  bytesPerSecond?: number;
  /** A delay that needs no answer, such as a tape's calibration. */
  waitingFor?: string;
}

/** A request that a task has open. It has an id once other processes can see it. */
export type PublishedRequest = Omit<RequestRow, 'id' | 'task'> & { id?: number };

const TICK_MS = 250;
const RATE_WINDOW_MS = 10_000;
// Short, because waiting for the database blocks the thread that feeds the drive.
const PATIENCE_MS = 20;

/** Held for as long as the task's process lives. */
export const taskLockPath = (stateDir: string, uuid: string): string => lockPath(stateDir, `task-${uuid}`);

export class LiveTask implements Monitor {
  readonly row: TaskRow<LiveProgress>;
  private request: PublishedRequest | undefined;
  private live: LiveState<LiveProgress> | undefined;
  private lock: Lock | undefined;
  private publishedRow = '';
  private hasFailed = false;
  private samples: { at: number; bytes: number }[] = [];
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();

  constructor(
    private readonly stateDir: string,
    task: Task,
    private readonly log: Logger,
    private readonly onCancel: (by: string) => void,
  ) {
    const progress: LiveProgress = { phase: 'scanning', bytes: 0, files: 0 };
    this.row = { ...task, uuid: randomUUID(), pid: process.pid, startedAt: Date.now(), progress };
  }

  started({ id, level }: Run): void {
    Object.assign(this.row, { run: id, level });
  }

  progress(change: Partial<LiveProgress>): void {
    Object.assign(this.row.progress, change);
  }

  queued(): () => void {
    const { phase } = this.row.progress;
    this.progress({ phase: 'queued' });
    return () => this.progress({ phase });
  }

  /** Shows a request, new or changed, to other processes; none takes it down. Answers appear on it. */
  post(published: PublishedRequest | undefined): void {
    this.request = published;
    this.samples = [];
    this.row.progress.bytesPerSecond = undefined;
    this.synchronise();
  }

  private tick(): void {
    const { progress } = this.row;
    const now = { at: performance.now(), bytes: progress.bytes };
    this.samples = this.samples.filter(({ at, bytes }) => now.at - at < RATE_WINDOW_MS && bytes <= now.bytes);
    this.samples.push(now);
    const [oldest = now] = this.samples;
    const elapsedMs = now.at - oldest.at;
    if (elapsedMs > 0) progress.bytesPerSecond = Math.round(((now.bytes - oldest.bytes) * 1000) / elapsedMs);
    this.synchronise();
  }

  private synchronise(): void {
    try {
      this.lock ??= takeLock(taskLockPath(this.stateDir, this.row.uuid));
      this.live ??= new LiveState(this.stateDir, PATIENCE_MS);
      this.exchange(this.live);
    } catch (error) {
      if (!this.hasFailed) this.log.warn({ error: errorMessage(error) }, 'progress cannot be published for now');
      this.hasFailed = true;
    }
  }

  private exchange(live: LiveState<LiveProgress>): void {
    const { uuid, run, level, progress, cancelledBy } = this.row;
    const [stored] = live.tasks.select('WHERE uuid = ?', uuid);
    if (stored?.cancelledBy && !cancelledBy) this.onCancel(stored.cancelledBy);
    const text = JSON.stringify(this.row);
    if (!stored) live.tasks.insert(this.row);
    else if (text !== this.publishedRow) {
      live.tasks.update({ run, level, progress, ...(cancelledBy && { cancelledBy }) }, 'uuid = ?', uuid);
    }
    this.publishedRow = text;
    this.exchangeRequest(live);
  }

  private exchangeRequest({ requests }: LiveState<LiveProgress>): void {
    const published = this.request;
    const task = this.row.uuid;
    const rows = requests.select('WHERE task = ?', task);
    for (const { id } of rows) if (id !== published?.id) requests.delete('id = ?', id);
    if (!published) return;
    const { answer, ...facts } = published;
    const stored = rows.find(({ id }) => id === published.id);
    if (!stored) published.id = requests.insert({ ...facts, task }).id;
    else if (stored.revision !== published.revision) requests.update(facts, 'id = ?', stored.id);
    if (stored?.answer) {
      requests.update({ answer: undefined }, 'id = ? AND answer = ?', stored.id, stored.answer);
      if (answer !== 'abort') published.answer = stored.answer;
    }
  }

  close(): void {
    clearInterval(this.timer);
    try {
      this.live?.tasks.delete('uuid = ?', this.row.uuid);
    } catch {
      // Without its lock the row counts for nothing, and the next reader removes it.
    }
    this.live?.close();
    if (this.lock) rmSync(taskLockPath(this.stateDir, this.row.uuid), { force: true });
    this.lock?.release();
  }
}
