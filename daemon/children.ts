// The daemon's backups are `reel backup` processes, as cron's are, so a stuck drive cannot hang it.
import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Config } from '../config/config';
import { COPY_VARIABLE } from '../config/load';
import type { BackupOrder } from './schedule/scheduler';

// Time to finish a rewind and run the job's "after" command.
const STOP_PATIENCE_MS = 240_000;
// reel exits 0, 1 or 2; anything else is Node or the kernel ending it.
const LAST_OWN_STATUS = 2;

export const configCopyPath = (stateDir: string): string => join(stateDir, 'daemon.toml');

/** How to start `reel` with the configuration that the daemon has in force. */
export function reelCommand(config: Config, words: string[]): { args: string[]; env: NodeJS.ProcessEnv } {
  return {
    args: [require.resolve('#dist/cli/reel'), '--config', config.file, ...words],
    env: { ...process.env, [COPY_VARIABLE]: configCopyPath(config.stateDir) },
  };
}

interface Started extends BackupOrder {
  startedAt: number;
}

interface Child extends Started {
  process: ChildProcess;
  ended: Promise<void>;
}

export class Children {
  private readonly byJob = new Map<string, Child>();

  /** `crash` says how a child ended if it could not report that itself. */
  constructor(
    private readonly log: Logger,
    private readonly onEnd: (job: string, crash: string | undefined) => void,
  ) {}

  has(job: string): boolean {
    return this.byJob.has(job);
  }

  list(): Started[] {
    return [...this.byJob.values()];
  }

  start(config: Config, { job, level, pool }: BackupOrder): void {
    const poolOption = pool === undefined ? [] : ['--pool', pool];
    const { args, env } = reelCommand(config, ['backup', job, '--level', level, ...poolOption, '--log', '--quiet']);
    // It writes to the daemon's own outputs, so that it can finish even if the daemon dies.
    const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'inherit', 'inherit'] });
    this.log.info({ job, backupLevel: level, child: child.pid }, 'starting a backup');
    const ending = new Promise<string | undefined>((resolve) => {
      child.on('error', ({ message }) => resolve(`its process could not be started: ${message}`));
      child.on('exit', (status, signal) => {
        this.log.info({ job, child: child.pid, status, signal }, 'backup process ended');
        const isOwn = status !== null && status <= LAST_OWN_STATUS;
        resolve(isOwn ? undefined : `its process ended with ${signal ?? `status ${status}`}`);
      });
    });
    const ended = ending.then((crash) => {
      this.byJob.delete(job);
      this.onEnd(job, crash);
    });
    this.byJob.set(job, { job, level, pool, startedAt: Date.now(), process: child, ended });
  }

  /** Newest first, so that none starts in the place of another. */
  signal(name: NodeJS.Signals): void {
    for (const child of [...this.byJob.values()].toReversed()) child.process.kill(name);
  }

  /** Asks them all to stop, and kills those that cannot. */
  async stop(): Promise<void> {
    const ended = Promise.all([...this.byJob.values()].map((child) => child.ended));
    this.signal('SIGTERM');
    await Promise.race([ended, sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
    this.signal('SIGKILL');
    for (const child of this.byJob.values()) child.process.unref();
  }
}
