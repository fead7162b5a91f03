// Gets a suitable tape into the drive: by info-script, then by changer, then by asking the operator.
// Whatever any of them says, only the label on the tape is believed.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { BLOCK } from '../../archive/format/member';
import type { Tape } from '../../catalog/tapes';
import type { OpenMode } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { runInfoScript } from '../info-script';
import { ChangerSearch } from './changer-search';
import { type Change, DriveWatch, isOperatorAtWork } from './drive-watch';
import { describeLoadedTape, type LoadedTape } from './identify';
import type { Operator, TapeRequest } from './operator';
import type { Mounted, DriveSession } from './drive-session';

export interface TapeRequirement {
  mode: OpenMode;
  /** Why the tape will not do, or `undefined` if it will. */
  objection(mounted: Mounted): Promise<string | undefined> | string | undefined;
  /** The order in which a changer tries tapes, lowest first. `undefined` is a slot whose tape is not known. */
  ranking(): (tape: Tape | undefined) => number;
  describe(): { want: string; label?: string; outlook?: string };
}

export interface LoaderContext {
  station: DriveSession;
  operator: Operator;
  /** `REEL_*` variables for the info-script. */
  environment: Record<string, string>;
}

export interface RefusedTape {
  found: LoadedTape;
  objection: string;
}

const POLL_MS = 500;

// A reader goes on without a refused tape; after a time-out, nobody is there for the next one either.
const ENDINGS = {
  abort: { code: 'tape-refused', how: 'the operator gave up on it' },
  timeout: { code: 'request-timeout', how: 'nobody loaded it in time' },
};

const isRefusal = (outcome: Mounted | RefusedTape): outcome is RefusedTape => 'objection' in outcome;

export class TapeLoader {
  private volume = 0;
  private readonly station: DriveSession;
  /** Cartridges that would not load, with the reason. They are not tried again at each change of tape. */
  private readonly unusable = new Map<string, string>();

  constructor(private readonly context: LoaderContext) {
    this.station = context.station;
  }

  /** Returns with the drive open and its door locked. Fails with `tape-refused` if the operator gives up. */
  async load(wish: TapeRequirement): Promise<Mounted> {
    const { station } = this;
    await station.unmount();
    await station.cleaner.cleanIfAsked();
    this.volume++;
    let outcome: Mounted | RefusedTape | undefined;
    if (station.config.infoScript && (this.volume > 1 || !station.changer)) outcome = await this.byScript(wish);
    const { changer } = station;
    const inspect = (): Promise<Mounted | RefusedTape> => this.inspect(wish);
    const search = changer && new ChangerSearch({ station, changer, wish, inspect, unusable: this.unusable });
    if (search && (!outcome || isRefusal(outcome))) outcome = await search.run();
    outcome ??= await this.inspect(wish);
    const mounted = isRefusal(outcome) ? await this.byOperator(wish, outcome, search) : outcome;
    await station.lockDoor();
    return mounted;
  }

  private async inspect(wish: TapeRequirement): Promise<Mounted | RefusedTape> {
    const { station } = this;
    station.signal.throwIfAborted();
    const mounted = await station.mount(wish.mode);
    const objection = mounted.found.kind === 'no-tape' ? '' : await wish.objection(mounted);
    if (objection === undefined) return mounted;
    await station.unmount();
    return { found: mounted.found, objection };
  }

  /** A script that steps through a magazine is run again for as long as it brings something new. */
  private async byScript(wish: TapeRequirement): Promise<Mounted | RefusedTape> {
    let outcome = this.volume === 1 ? await this.inspect(wish) : undefined;
    const seen = new Set<string>();
    while (!outcome || (isRefusal(outcome) && !seen.has(describeLoadedTape(outcome.found)))) {
      if (outcome) seen.add(describeLoadedTape(outcome.found));
      await this.runScript(wish);
      outcome = await this.inspect(wish);
    }
    return outcome;
  }

  private async runScript(wish: TapeRequirement): Promise<void> {
    const { station } = this;
    const { infoScript: command = '', device, blockSize, name } = station.config;
    const { want, label = '' } = wish.describe();
    station.letGo();
    station.signal.throwIfAborted();
    const { status, nextArchive } = await runInfoScript({
      signal: station.signal,
      command,
      archive: device,
      volume: this.volume,
      blockingFactor: blockSize / BLOCK,
      subcommand: wish.mode === 'read' ? '-x' : '-c',
      format: 'posix',
      // Standard output may be carrying JSON.
      stdout: process.stderr.fd,
      env: { ...this.context.environment, REEL_DRIVE: name, REEL_LABEL: label, REEL_WANT: want },
    });
    station.signal.throwIfAborted();
    if (status !== 0) {
      const how = `the info-script of drive ${name} ended with status ${status}`;
      throw new ReelError('info-script-failed', `${how}, when it was asked for ${want}.`);
    }
    if (nextArchive) await station.switchTo(nextArchive);
  }

  private async byOperator(
    wish: TapeRequirement,
    first: RefusedTape,
    search: ChangerSearch | undefined,
  ): Promise<Mounted> {
    const { station } = this;
    const watch = new DriveWatch(
      station,
      () => wish.describe().want,
      (inventory) => search?.hasUntried(inventory) ?? false,
    );
    // Before anyone is asked, so that even the quickest swap comes after it.
    await watch.settle();
    let shown = this.requestFor(wish, first, search);
    const request = this.context.operator.ask(shown);
    try {
      for (;;) {
        station.letGo();
        await sleep(POLL_MS);
        station.signal.throwIfAborted();
        const answer = request.takeAnswer();
        if (answer === 'abort' || answer === 'timeout') {
          const { code, how } = ENDINGS[answer];
          throw new ReelError(code, `drive ${station.config.name} needed ${wish.describe().want}, and ${how}.`);
        }
        const outcome = await this.lookAgain(wish, answer ? 'slots' : await watch.change(), search);
        if (!outcome) continue;
        if (!isRefusal(outcome)) return outcome;
        await watch.settle();
        const next = this.requestFor(wish, outcome, search);
        if (answer || !isDeepStrictEqual(next, shown)) request.update((shown = next));
      }
    } finally {
      request.close();
    }
  }

  private async lookAgain(
    wish: TapeRequirement,
    change: Change,
    search: ChangerSearch | undefined,
  ): Promise<Mounted | RefusedTape | undefined> {
    if (!change) return undefined;
    try {
      if (!search || change === 'tape') return await this.inspect(wish);
      if (change === 'reach') return await search.resume();
      return (await search.restart()) ?? (await this.inspect(wish));
    } catch (error) {
      if (!isOperatorAtWork(error)) throw error;
      await this.station.unmount();
      return undefined;
    }
  }

  private requestFor(
    wish: TapeRequirement,
    { found, objection }: RefusedTape,
    search: ChangerSearch | undefined,
  ): TapeRequest {
    const { want, label, outlook } = wish.describe();
    const reason = [objection, ...(search?.obstacles() ?? []), outlook].filter(Boolean).join('; ');
    return { drive: this.station.config.name, want, label, found: describeLoadedTape(found), reason };
  }
}
