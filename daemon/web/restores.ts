// The restores that the console has started. Each goes into a folder that is made for it here, under a name that the
// request has no say in. They belong to the daemon and not to the web server, which a reload may replace.
import type { ChildProcess } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { errorMessage, ReelError, required } from '../../base/errors';
import { formatTime } from '../../base/units';
import type { Config } from '../../config/config';
import type { ReadReport } from '../../jobs/reading/read-back';
import { reasonOf } from '../../posix/libc';
import { refusal, startReel } from './reel-process';
import type { RestoreStep } from './restore-steps';

/** Scripts depend on these fields. */
export interface ConsoleRestore {
  /** The name of its folder. */
  id: string;
  folder: string;
  job: string;
  runs: number[];
  status: 'running' | 'ok' | 'warnings' | 'failed';
  started: string;
  finished: string | null;
  /** While it runs: the `pid` of its task in the status. */
  pid: number | null;
  files: number;
  bytes: number;
  /** How many files could not be restored. */
  lost: number;
  /** The first hundred faults, losses and warnings, and how many there were. */
  problems: string[];
  problemCount: number;
  /** Why it stopped early. */
  error: string | null;
}

const MOST_RUNNING = 4;
const MOST_REMEMBERED = 20;
const MOST_PROBLEMS = 100;
// Time to finish a rewind.
const STOP_PATIENCE_MS = 120_000;

export function restoreFolderOf({ web }: Config): string {
  if (web?.restoreTo !== undefined) return web.restoreTo;
  const remedy = 'Name a folder with "restore_to" under [web], and reload the daemon.';
  throw new ReelError('restore-off', `restoring from the console is off. ${remedy}`);
}

/** The folder is new, and only the daemon's user may enter it. */
function makeFolder(parent: string, job: string): string {
  const time = formatTime(Date.now()).replace(' ', '-').replace(':', '');
  // A scan may have read the job's name from a tape.
  const plainJob = job.replace(/[^\w-]/g, '_');
  try {
    mkdirSync(parent, { recursive: true });
    return mkdtempSync(join(parent, `${plainJob}-${time}-`));
  } catch (error) {
    const remedy = 'Let the daemon write there, or change "restore_to" under [web].';
    throw refusal('bad-target', `cannot make a folder in ${parent}: ${reasonOf(error)}. ${remedy}`);
  }
}

function addReport(restore: ConsoleRestore, report: ReadReport): void {
  const lost = [...report.losses, ...report.failures];
  const problems = [
    ...report.faults,
    ...lost.map(({ path, message }) => `${path} was not restored: ${message}`),
    ...report.warnings.map(({ path, message }) => `${path}: ${message}`),
  ];
  restore.files += report.files;
  restore.bytes += report.bytes;
  restore.lost += lost.length;
  restore.problems = restore.problems.concat(problems).slice(0, MOST_PROBLEMS);
  restore.problemCount += problems.length;
  restore.error ??= report.error ?? null;
}

function statusOf(exitStatuses: (number | null)[]): ConsoleRestore['status'] {
  if (exitStatuses.every((status) => status === 0)) return 'ok';
  return exitStatuses.every((status) => status === 0 || status === 1) ? 'warnings' : 'failed';
}

export class Restores {
  /** Newest first. */
  private restores: ConsoleRestore[] = [];
  private readonly underway = new Set<Promise<void>>();
  private readonly children = new Set<ChildProcess>();
  private isStopping = false;

  constructor(private readonly log: Logger) {}

  list(): ConsoleRestore[] {
    return this.restores;
  }

  start(config: Config, steps: RestoreStep[]): ConsoleRestore {
    const parent = restoreFolderOf(config);
    if (this.isStopping) throw new ReelError('busy', 'the daemon is stopping.');
    if (this.underway.size >= MOST_RUNNING) {
      throw new ReelError('busy', `${MOST_RUNNING} restores are under way. Wait for one to end, or cancel it.`);
    }
    const { job } = required(steps[0], "a restore's first step");
    const folder = makeFolder(parent, job);
    const restore: ConsoleRestore = {
      id: basename(folder),
      folder,
      job,
      runs: steps.map(({ run }) => run),
      status: 'running',
      started: new Date().toISOString(),
      finished: null,
      pid: null,
      files: 0,
      bytes: 0,
      lost: 0,
      problems: [],
      problemCount: 0,
      error: null,
    };
    const kept = this.restores.filter(({ status }, index) => status === 'running' || index < MOST_REMEMBERED - 1);
    this.restores = [restore, ...kept];
    this.log.info({ job, runs: restore.runs, folder }, 'starting a restore');
    const performing: Promise<void> = this.perform(config, restore, steps).finally(() =>
      this.underway.delete(performing),
    );
    this.underway.add(performing);
    return restore;
  }

  /** Never rejects: a failure goes into the restore's record. */
  private async perform(config: Config, restore: ConsoleRestore, steps: RestoreStep[]): Promise<void> {
    try {
      const exitStatuses: (number | null)[] = [];
      for (const step of steps) exitStatuses.push(await this.performStep(config, restore, step));
      restore.status = statusOf(exitStatuses);
    } catch (error) {
      restore.status = 'failed';
      restore.error = errorMessage(error);
    }
    restore.finished = new Date().toISOString();
    restore.pid = null;
    const { job, folder, status, files, lost, error } = restore;
    this.log.info({ job, folder, status, files, lost, error }, 'restore from the console ended');
    try {
      if (status === 'failed') rmdirSync(folder);
    } catch {
      // It holds what did come back, and stays.
    }
  }

  private async performStep(config: Config, restore: ConsoleRestore, step: RestoreStep): Promise<number | null> {
    if (this.isStopping) throw new ReelError('cancelled', 'the daemon was stopped.');
    const source = [step.job, '--host', step.host, '--run', String(step.run), '--paths-from=-'];
    const words = ['restore', ...source, '--to', join(restore.folder, step.subfolder)];
    const { child, ended } = startReel<ReadReport>(config, words, step.paths.join('\0'));
    restore.pid = child.pid ?? null;
    this.children.add(child);
    const { result, exitStatus } = await ended.finally(() => this.children.delete(child));
    addReport(restore, result);
    return exitStatus;
  }

  /** Asks them all to stop, and kills those that cannot. */
  async stop(): Promise<void> {
    this.isStopping = true;
    for (const child of this.children) child.kill('SIGTERM');
    await Promise.race([Promise.all(this.underway), sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
    for (const child of this.children) child.kill('SIGKILL');
  }
}
