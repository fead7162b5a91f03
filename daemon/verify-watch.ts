// The daemon's part of `verify_every`. At each tick it looks whether an idle drive has the tapes of a due copy at hand,
// and then starts `reel verify --due` for it. That process gives way to other jobs, and sends its own notifications.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors';
import { Catalog } from '../catalog/catalog';
import type { Config, DriveConfig } from '../config/config';
import { libraryOf } from '../config/libraries';
import { copiesToTry, noteFailedTry } from '../jobs/verify/due/due-copies';
import { isWanted, jobsAt } from '../jobs/verify/due/idle';
import { areAtHand, DriveLooker, lastLookAt } from '../jobs/verify/due/look';
import type { RoundReport } from '../jobs/verify/due/round';
import { reelCommand } from './children';
import { withCatalog } from './with-catalog';

const MINUTE = 60_000;
// A schedule with seconds makes the daemon tick that often.
const SHORTEST_PAUSE_MS = 5000;
// For a drive that fails. The pause doubles up to the longest.
const FIRST_PAUSE_MS = MINUTE / 2;
const LONGEST_PAUSE_MS = 6 * 60 * MINUTE;
// Whoever cancels a verify wants the drive left alone.
const PAUSE_AFTER_CANCEL_MS = 60 * MINUTE;
// Time to finish a rewind.
const STOP_PATIENCE_MS = 180_000;

interface DriveState {
  looker: DriveLooker;
  /** By `performance.now`. */
  notBefore: number;
  failures: number;
  lookError?: string;
}

interface Work {
  /** What it was started with. */
  config: Config;
  child?: ChildProcess;
  isCalledOff?: boolean;
  ended?: Promise<void>;
}

/** A copy on which the drive hangs, so that its process has to be killed, must not be tried for ever either. */
function noteCrash(config: Config, drive: DriveConfig, why: string): void {
  withCatalog(config, (catalog) => {
    const look = lastLookAt(catalog, drive);
    const wasBeingRead = look && copiesToTry(config, catalog, drive).find(({ tapes }) => areAtHand(tapes, look));
    if (wasBeingRead) noteFailedTry(catalog, wasBeingRead.copy, why);
  });
}

export class VerifyWatch {
  private readonly drives = new Map<string, DriveState>();
  /** At most one for each library. */
  private readonly work = new Map<string, Work>();

  /** `isStarting` says whether the daemon has a process for a job, which may not be in line for its drive yet. */
  constructor(
    private readonly log: Logger,
    private readonly isStarting: (job: string) => boolean,
  ) {}

  advance(config: Config): void {
    for (const work of this.work.values()) {
      const hasChanged = (['pools', 'drives'] as const).some(
        (key) => !isDeepStrictEqual(work.config[key], config[key]),
      );
      if (hasChanged) this.callOff(work);
    }
    if ([...config.pools.values()].every(({ verifyEvery }) => verifyEvery === undefined)) return;
    const libraries = new Map<string, DriveConfig[]>();
    for (const drive of config.drives.values()) {
      const key = libraryOf(drive) ?? drive.device;
      libraries.set(key, [...(libraries.get(key) ?? []), drive]);
    }
    for (const [key, drives] of libraries) {
      if (this.work.has(key)) continue;
      const work: Work = { config };
      this.work.set(key, work);
      work.ended = this.serveAll(work, drives).finally(() => this.work.delete(key));
    }
  }

  private async serveAll(work: Work, drives: DriveConfig[]): Promise<void> {
    for (const drive of drives) {
      const state = this.drives.get(drive.name) ?? { looker: new DriveLooker(), notBefore: 0, failures: 0 };
      this.drives.set(drive.name, state);
      if (work.isCalledOff || performance.now() < state.notBefore) continue;
      state.notBefore = performance.now() + SHORTEST_PAUSE_MS;
      try {
        const hasWork = await this.hasWork(work.config, drive, state);
        if (hasWork && !work.isCalledOff) await this.runRound(work, drive, state);
      } catch (error) {
        if (!work.isCalledOff) this.pauseAfterFailure(drive, state, errorMessage(error));
      }
    }
  }

  private pauseAfterFailure(drive: DriveConfig, state: DriveState, error: string): void {
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** state.failures, LONGEST_PAUSE_MS);
    state.failures++;
    state.notBefore = performance.now() + pauseMs;
    this.log.error({ drive: drive.name, error, pauseMs }, 'could not verify the copies that are due');
  }

  private async hasWork(config: Config, drive: DriveConfig, state: DriveState): Promise<boolean> {
    if (jobsAt(config, drive).some(this.isStarting) || isWanted(config, drive)) return false;
    const catalog = new Catalog(config.stateDir, config.host);
    try {
      const due = copiesToTry(config, catalog, drive);
      const look = due.length > 0 ? await state.looker.look(catalog, drive) : undefined;
      if (!look) return false;
      // A library's door may stand open for an hour, which is worth one line.
      if (look.error !== undefined && look.error !== state.lookError)
        this.log.warn({ drive: drive.name, error: look.error }, 'could not look for the tapes that are due');
      state.lookError = look.error;
      return due.some(({ tapes }) => areAtHand(tapes, look));
    } finally {
      catalog.close();
    }
  }

  private async runRound(work: Work, drive: DriveConfig, state: DriveState): Promise<void> {
    const { args, env } = reelCommand(work.config, ['verify', '--due', `--drive=${drive.name}`, '--json', '--quiet']);
    const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    work.child = child;
    this.log.info({ drive: drive.name, child: child.pid }, 'verifying the copies that are due');
    const [output] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    if (output === '') {
      const why = `its process ended with ${child.signalCode ?? `status ${child.exitCode}`}`;
      if (!work.isCalledOff) noteCrash(work.config, drive, why);
      throw new Error(why);
    }
    const { rounds, error } = JSON.parse(output) as { rounds?: RoundReport[]; error?: string };
    const round = rounds?.[0];
    if (!round) throw new Error(error);

    const results = round.checked.map(({ run, copy, result }) => ({ run, copy, result }));
    this.log.info({ drive: drive.name, results, yielded: round.yielded }, 'verifying ended');
    if (round.code === 'cancelled' && !work.isCalledOff) state.notBefore = performance.now() + PAUSE_AFTER_CANCEL_MS;
    else if (round.error !== null) throw new Error(round.error);
    else state.failures = 0;
  }

  private callOff(work: Work): void {
    work.isCalledOff = true;
    work.child?.kill('SIGTERM');
  }

  kill(): void {
    for (const { child } of this.work.values()) child?.kill('SIGKILL');
  }

  /** Asks the verifies to stop, and kills those that cannot. */
  async stop(): Promise<void> {
    const all = [...this.work.values()];
    for (const work of all) this.callOff(work);
    const ended = Promise.all(all.flatMap((work) => work.ended ?? []));
    await Promise.race([ended, sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
    this.kill();
  }
}
