// Gets a suitable tape into the drive: by info-script, then by changer, then by asking the operator.
// Whatever any of them says, only the label on the tape is believed.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { BLOCK } from '../../archive/format/member';
import type { Inventory } from '../../device/changer';
import { ReelError } from '../../base/errors';
import { runInfoScript } from '../info-script';
import { placeOf } from '../places';
import { ChangerSearch } from './changer-search';
import { type Change, DriveWatch, isOperatorAtWork } from './drive-watch';
import { describeLoadedTape, type LoadedTape } from './identify';
import type { Operator, TapeRequest } from './operator';
import type { Mounted, DriveSession } from './drive-session';
import type { RefusedTape, TapeRequirement } from './requirement';

/** Something that a job does in place of waiting for a tape. Its request is withdrawn, and it then searches afresh. */
export type Interlude = () => Promise<void>;

export interface LoaderContext {
  session: DriveSession;
  operator: Operator;
  /** `REEL_*` variables for the info-script. */
  environment: Record<string, string>;
  /** Asked again and again while the operator has a request. */
  interlude?: (found: LoadedTape, inventory: Inventory | undefined) => Interlude | undefined;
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
  private readonly session: DriveSession;
  /** Cartridges that would not load, with the reason. They are not tried again at each change of tape. */
  private readonly unusable = new Map<string, string>();

  constructor(private readonly context: LoaderContext) {
    this.session = context.session;
  }

  /** Returns with the drive open and its door locked. Fails with `tape-refused` if the operator gives up. */
  async load(requirement: TapeRequirement): Promise<Mounted> {
    const { session } = this;
    await session.unmount();
    await session.cleaner.cleanIfAsked();
    this.volume++;
    for (;;) {
      const outcome = await this.seek(requirement);
      if (typeof outcome !== 'function') {
        await session.lockDoor();
        return outcome;
      }
      await outcome();
    }
  }

  private async seek(requirement: TapeRequirement): Promise<Mounted | Interlude> {
    const { session } = this;
    let outcome: Mounted | RefusedTape | undefined;
    if (session.config.infoScript && (this.volume > 1 || !session.changer)) outcome = await this.byScript(requirement);
    const { changer } = session;
    const inspect = (): Promise<Mounted | RefusedTape> => this.inspect(requirement);
    const search = changer && new ChangerSearch({ session, changer, requirement, inspect, unusable: this.unusable });
    if (search && (!outcome || isRefusal(outcome))) outcome = await search.run();
    outcome ??= await this.inspect(requirement);
    return isRefusal(outcome) ? this.byOperator(requirement, outcome, search) : outcome;
  }

  private async inspect(requirement: TapeRequirement): Promise<Mounted | RefusedTape> {
    const { session } = this;
    session.signal.throwIfAborted();
    const mounted = await session.mount(requirement.mode);
    const objection = mounted.found.kind === 'no-tape' ? '' : await requirement.objection(mounted);
    if (objection === undefined) return mounted;
    await session.unmount();
    return { found: mounted.found, objection };
  }

  /** A script that steps through a magazine is run again for as long as it brings something new. */
  private async byScript(requirement: TapeRequirement): Promise<Mounted | RefusedTape> {
    let outcome = this.volume === 1 ? await this.inspect(requirement) : undefined;
    const seen = new Set<string>();
    while (!outcome || (isRefusal(outcome) && !seen.has(describeLoadedTape(outcome.found)))) {
      if (outcome) seen.add(describeLoadedTape(outcome.found));
      await this.runScript(requirement);
      outcome = await this.inspect(requirement);
    }
    return outcome;
  }

  private async runScript(requirement: TapeRequirement): Promise<void> {
    const { session } = this;
    const { infoScript: command = '', device, blockSize, name } = session.config;
    const { want, label = '' } = requirement.describe();
    session.letGo();
    session.signal.throwIfAborted();
    const { status, nextArchive } = await runInfoScript({
      signal: session.signal,
      command,
      archive: device,
      volume: this.volume,
      blockingFactor: blockSize / BLOCK,
      subcommand: requirement.mode === 'read' ? '-x' : '-c',
      format: 'posix',
      // Standard output may be carrying JSON.
      stdout: process.stderr.fd,
      env: { ...this.context.environment, REEL_DRIVE: name, REEL_LABEL: label, REEL_WANT: want },
    });
    session.signal.throwIfAborted();
    if (status !== 0) {
      const how = `the info-script of drive ${name} ended with status ${status}`;
      throw new ReelError('info-script-failed', `${how}, when it was asked for ${want}.`);
    }
    if (nextArchive) await session.switchTo(nextArchive);
  }

  private async byOperator(
    requirement: TapeRequirement,
    first: RefusedTape,
    search: ChangerSearch | undefined,
  ): Promise<Mounted | Interlude> {
    const { session } = this;
    const watch = new DriveWatch(
      session,
      () => requirement.describe().want,
      (inventory) => search?.hasUntried(inventory) ?? false,
    );
    // Before anyone is asked, so that even the quickest swap comes after it.
    await watch.settle();
    let { found } = first;
    const atOnce = this.context.interlude?.(found, watch.inventory);
    if (atOnce) return atOnce;
    let shown = this.requestFor(requirement, first, search);
    const request = this.context.operator.ask(shown);
    try {
      for (;;) {
        session.letGo();
        await sleep(POLL_MS);
        session.signal.throwIfAborted();
        const answer = request.takeAnswer();
        if (answer === 'abort' || answer === 'timeout') {
          const { code, how } = ENDINGS[answer];
          const { want, outlook } = requirement.describe();
          const what = `drive ${session.config.name} needed ${want}, and ${how}.`;
          const isMissedBackup = answer === 'timeout' && requirement.mode !== 'read';
          if (!isMissedBackup) throw new ReelError(code, what);
          // Whoever reads this in the morning has not seen the request.
          const note = outlook === undefined ? '' : ` Note that ${outlook}.`;
          throw new ReelError(code, `${what} Load it and start the job again.${note}`);
        }
        const change = answer ? 'slots' : await watch.change();
        const outcome = await this.lookAgain(requirement, change, search);
        if (outcome && !isRefusal(outcome)) return outcome;
        found = outcome?.found ?? found;
        const interlude = this.context.interlude?.(found, watch.inventory);
        if (interlude) return interlude;
        if (!outcome) continue;
        await watch.settle();
        const next = this.requestFor(requirement, outcome, search);
        if (answer || !isDeepStrictEqual(next, shown)) {
          shown = next;
          request.update(shown);
        }
      }
    } finally {
      request.close();
    }
  }

  private async lookAgain(
    requirement: TapeRequirement,
    change: Change,
    search: ChangerSearch | undefined,
  ): Promise<Mounted | RefusedTape | undefined> {
    if (!change) return undefined;
    try {
      if (!search || change === 'tape') return await this.inspect(requirement);
      if (change === 'reach') return await search.resume();
      return (await search.restart()) ?? (await this.inspect(requirement));
    } catch (error) {
      if (!isOperatorAtWork(error)) throw error;
      await this.session.unmount();
      return undefined;
    }
  }

  private requestFor(
    requirement: TapeRequirement,
    { found, objection }: RefusedTape,
    search: ChangerSearch | undefined,
  ): TapeRequest {
    const { want, label, outlook } = requirement.describe();
    const place = label === undefined ? undefined : placeOf(this.session.catalog, label);
    const whereabouts = place !== undefined && `${label} is at ${place}`;
    const reason = [objection, whereabouts, ...(search?.obstacles() ?? []), outlook].filter(Boolean).join('; ');
    return { drive: this.session.config.name, want, label, found: describeLoadedTape(found), reason };
  }
}
