// The operator's side of the live state: what is running and what it asks for; answers and cancellations.
import { readdirSync, readlinkSync, rmSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { LiveState, type RequestRow, type TaskKind, type TaskRow } from '../catalog/live';
import { ignoring, ReelError } from '../base/errors';
import { isLocked } from '../volumes/tape/locks';
import { type LiveProgress, taskLockPath } from './live-task';
import { reportRequest, type RequestReport } from './request-report';

/** A task as `--json` and the web console show it. Scripts depend on these fields. */
export interface TaskReport {
  id: string;
  kind: TaskKind;
  job: string | null;
  run: number | null;
  level: string | null;
  drive: string;
  pid: number;
  started: string;
  phase: LiveProgress['phase'] | 'waiting' | 'stopping';
  bytes: number;
  totalBytes: number | null;
  files: number;
  bytesPerSecond: number | null;
  bufferFill: number | null;
  tape: string | null;
  /** Only during a delay that needs no answer, such as a tape's calibration. */
  waitingFor?: string;
}

export type OperatorReply = NonNullable<RequestRow['answer']>;
export const REPLIES: readonly OperatorReply[] = ['ready', 'abort'];

const PATIENCE_MS = 2000;

function phaseOf(row: TaskRow<LiveProgress>, request: object | undefined): TaskReport['phase'] {
  if (row.cancelledBy) return 'stopping';
  return request ? 'waiting' : row.progress.phase;
}

export function reportTask(row: TaskRow<LiveProgress>, request?: object): TaskReport {
  const { uuid, kind, job = null, run = null, level = null, drive, pid, progress } = row;
  const { bytes, totalBytes = null, files, bytesPerSecond = null, bufferFill = null, tape = null } = progress;
  return {
    id: uuid,
    kind,
    job,
    run,
    level,
    drive,
    pid,
    started: new Date(row.startedAt).toISOString(),
    phase: phaseOf(row, request),
    bytes,
    totalBytes,
    files,
    bytesPerSecond,
    bufferFill,
    tape,
    waitingFor: progress.waitingFor,
  };
}

/** False means that nothing is running. Unlike opening the registry, asking writes nothing to the disk. */
export function mayHaveTasks(stateDir: string): boolean {
  const prefix = taskLockPath(stateDir, '');
  return readdirSync(dirname(prefix)).some((name) => name.startsWith(basename(prefix)));
}

/** False also if the process has ended, or cannot be looked at. */
function hasOpen(pid: number, fileName: string): boolean {
  const isThatFile = (fd: string): boolean => {
    // The descriptor may have been closed since it was listed.
    const path = ignoring(['ENOENT'], () => readlinkSync(`/proc/${pid}/fd/${fd}`));
    return path !== undefined && basename(path) === fileName;
  };
  return ignoring(['ENOENT', 'EACCES'], () => readdirSync(`/proc/${pid}/fd`).some(isThatFile)) ?? false;
}

export class TaskRegistry {
  private readonly live: LiveState<LiveProgress>;

  constructor(private readonly stateDir: string) {
    this.live = new LiveState(stateDir, PATIENCE_MS);
  }

  /** Oldest first. Those whose process has died are removed. */
  private rows(): TaskRow<LiveProgress>[] {
    return this.live.tasks.select('ORDER BY started_at').filter(({ uuid }) => {
      const path = taskLockPath(this.stateDir, uuid);
      if (isLocked(path)) return true;
      // Without its lock the row counts for nothing, and the next reader tries again.
      ignoring(['SQLITE_BUSY', 'SQLITE_FULL'], () => this.live.tasks.delete('uuid = ?', uuid));
      rmSync(path, { force: true });
      return false;
    });
  }

  tasks(): TaskReport[] {
    return this.rows().map((row) => reportTask(row, this.live.requests.select('WHERE task = ?', row.uuid)[0]));
  }

  requests(): RequestReport[] {
    return this.rows().flatMap((task) =>
      this.live.requests.select('WHERE task = ?', task.uuid).map((row) => reportRequest(row, task)),
    );
  }

  answer(id: number, answer: OperatorReply): RequestReport {
    const waiting = this.requests();
    const request = waiting.find((other) => other.id === id);
    if (!request) {
      const others = waiting.map((other) => `${other.id} (drive ${other.drive})`).join(', ');
      const hint = others ? `These are: ${others}.` : 'No job needs a tape now.';
      throw new ReelError('no-such-request', `request ${id} is not waiting. ${hint}`);
    }
    this.live.requests.update({ answer }, "id = ? AND answer IS NOT 'abort'", id);
    return request;
  }

  /** The task stops at its next chance, leaving the tape appendable. */
  cancel({ id }: TaskReport, cancelledBy: string): void {
    this.live.tasks.update({ cancelledBy }, 'uuid = ?', id);
  }

  /** For a task that cannot stop by itself. To the catalog and the tape, this is a crash. */
  kill({ id, pid }: TaskReport): void {
    const lock = taskLockPath(this.stateDir, id);
    // A task in another container has a process number that may mean some other process here.
    if (hasOpen(pid, basename(lock))) {
      // It may have ended by itself just now.
      ignoring(['ESRCH'], () => process.kill(pid, 'SIGKILL'));
    } else if (isLocked(lock)) {
      throw new ReelError('out-of-reach', `process ${pid} belongs to another user or container. Stop it from there.`);
    }
  }

  close(): void {
    this.live.close();
  }
}

/** Nothing stays open between uses, so that a daemon never holds on to a file that has been replaced. */
export function withTaskRegistry<T>(stateDir: string, work: (registry: TaskRegistry) => T): T {
  const registry = new TaskRegistry(stateDir);
  try {
    return work(registry);
  } finally {
    registry.close();
  }
}
