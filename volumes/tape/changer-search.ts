// One search of a library for a tape that will do. Each cartridge is tried once, the likeliest first. The inventory
// is read afresh for each, since another job may be moving tapes too.
import { noteBarcode } from './barcode-evidence';
import type { Tape } from '../../catalog/tapes';
import { accessTo, cartridgeGeneration, isCleaner } from '../../device/barcode';
import type { Inventory, ChangerPosition } from '../../device/changer';
import { ChangerError, isChangerAway, isChangerTrouble } from '../../device/mtx-failure';
import { errorCode, errorMessage } from '../../base/errors';
import { noteComingsAndGoings } from '../places';
import { cartridgesIn, describeCartridge, keyOf, type LocatedCartridge, tapeLastSeenAt } from './cartridges';
import { loadCartridge, UnusableCartridge, useLoadedCartridge } from './load-cartridge';
import type { RefusedTape, TapeRequirement } from './requirement';
import { readReadiness } from './readiness';
import { BRIEF_PATIENCE_MS, type SharedChanger } from './shared-changer';
import type { Mounted, DriveSession } from './drive-session';

export interface SearchContext {
  session: DriveSession;
  changer: SharedChanger;
  requirement: TapeRequirement;
  /** Reads the label of the loaded tape, and judges it. */
  inspect: () => Promise<Mounted | RefusedTape>;
  /** Why cartridges would not load, by `keyOf`. It outlives the search. */
  unusable: Map<string, string>;
}

type Candidate = LocatedCartridge & { tape: Tape | undefined; rank: number };
type Outcome = Mounted | RefusedTape | undefined;

const OBSTACLES_SHOWN = 4;

export class ChangerSearch {
  private readonly tried = new Set<string>();
  /** Why cartridges were not tried, by `keyOf`. */
  private readonly passedOver = new Map<string, string>();
  private libraryTrouble: string | undefined;
  /** The changer failed in a way that may not pass, so nothing is moved until someone has acted. */
  private isStuck = false;

  constructor(private readonly context: SearchContext) {}

  /** The tape that will do, or else the last one refused if that is still loaded. */
  async run(): Promise<Outcome> {
    this.libraryTrouble = undefined;
    try {
      return await this.tryCandidates();
    } catch (error) {
      if (!isChangerAway(error)) throw error;
      this.libraryTrouble = error.reason;
      return undefined;
    }
  }

  /** Tries what is left, while the operator has a request. They hear of a failing changer there, and the job lives. */
  async resume(): Promise<Outcome> {
    try {
      return await this.run();
    } catch (error) {
      if (!isChangerTrouble(error)) throw error;
      this.libraryTrouble = errorMessage(error).replace(/\.$/, '');
      this.isStuck = true;
      return this.context.inspect();
    }
  }

  /** Tries everything again, after the operator has been at work. */
  restart(): Promise<Outcome> {
    this.tried.clear();
    this.passedOver.clear();
    this.context.unusable.clear();
    this.isStuck = false;
    return this.resume();
  }

  /** Whether `resume` would get further than the last try did. */
  hasUntried(inventory: Inventory): boolean {
    if (this.isStuck) return false;
    for (const candidate of this.candidates(inventory)) {
      if (candidate.in !== 'other-drive' || this.context.changer.seemsIdle(candidate.drive)) return true;
      if (this.isWorthWaitingFor(candidate)) return false;
    }
    return false;
  }

  /** What kept the search from tapes, for the operator. */
  obstacles(): string[] {
    const all = [...this.context.unusable.values(), ...this.passedOver.values()];
    const shown = all.slice(0, OBSTACLES_SHOWN);
    if (all.length > shown.length) shown.push(`${all.length - shown.length} more cannot be used`);
    return this.libraryTrouble ? [this.libraryTrouble, ...shown] : shown;
  }

  private async tryCandidates(): Promise<Outcome> {
    const { session, changer } = this.context;
    const busy = new Set<string>();
    let outcome: Outcome;
    await session.takeHold();
    for (;;) {
      const inventory = await changer.inventory(BRIEF_PATIENCE_MS);
      noteComingsAndGoings(session.catalog, session.config, inventory);
      const isBusy = (place: Candidate): boolean => place.in === 'other-drive' && busy.has(keyOf(place));
      const candidate = this.candidates(inventory).find((place) => !isBusy(place) || this.isWorthWaitingFor(place));
      if (!candidate || isBusy(candidate)) return outcome;
      this.passedOver.delete(keyOf(candidate));
      if (await this.isOfWrongGeneration(candidate)) continue;
      if (candidate.in !== 'other-drive') {
        outcome = await this.tryCartridge(candidate);
        if (outcome && !('objection' in outcome)) return outcome;
      } else if (!(await this.borrow(candidate, candidate.drive))) {
        busy.add(keyOf(candidate));
      }
    }
  }

  /** Those not yet tried, best first. */
  private candidates(inventory: Inventory): Candidate[] {
    const { session, requirement, unusable } = this.context;
    const tapes = session.catalog.tapes.all();
    const rank = requirement.ranking();
    return cartridgesIn(inventory)
      .filter((place) => !isCleaner(place.barcode) && !this.tried.has(keyOf(place)) && !unusable.has(keyOf(place)))
      .map((place) => {
        const tape = tapeLastSeenAt(tapes, session.config, place);
        return { ...place, tape, rank: rank(tape) };
      })
      .filter((candidate) => !this.isOnItsWayOut(candidate))
      .sort((a, b) => a.rank - b.rank);
  }

  /** Without a barcode, only the label can show that the slot still holds that tape. */
  private isOnItsWayOut({ tape, barcode }: Candidate): boolean {
    return this.context.requirement.mode !== 'read' && tape?.place !== undefined && barcode !== undefined;
  }

  /** A reader needs one tape. If another job has that, loading all the rest would be wear for nothing. */
  private isWorthWaitingFor({ tape }: Candidate): boolean {
    const { requirement } = this.context;
    return requirement.mode === 'read' && tape !== undefined && tape.name === requirement.describe().label;
  }

  private async isOfWrongGeneration(candidate: Candidate): Promise<boolean> {
    const { session, requirement } = this.context;
    const generation = cartridgeGeneration(candidate.barcode);
    if (generation === undefined) return false;
    const drive = await session.driveGeneration();
    if (drive === undefined) return false;
    const access = accessTo(candidate.barcode, drive);
    const isRuledOut = access === 'none' || (access === 'read' && requirement.mode !== 'read');
    if (!isRuledOut) return false;
    const verb = access === 'none' ? 'use' : 'write';
    this.tried.add(keyOf(candidate));
    this.passedOver.set(
      keyOf(candidate),
      `${candidate.barcode} is an LTO-${generation} cartridge, which an LTO-${drive} drive cannot ${verb}`,
    );
    return true;
  }

  /** On success the tape is in a slot, where the next round finds it. */
  private async borrow(candidate: Candidate, drive: number): Promise<boolean> {
    const { changer } = this.context;
    try {
      await changer.returnToSlot(drive, BRIEF_PATIENCE_MS);
      return true;
    } catch (error) {
      if (errorCode(error) !== 'tape-in-use') throw error;
      const name = candidate.tape?.name ?? describeCartridge(candidate);
      this.passedOver.set(keyOf(candidate), `${name} is in ${changer.describeBusy(drive)}`);
      return false;
    }
  }

  private async loadAndInspect(
    candidate: Candidate,
  ): Promise<{ place: ChangerPosition; outcome: Mounted | RefusedTape }> {
    const { session, changer, inspect } = this.context;
    const loading = { session, changer, patienceMs: BRIEF_PATIENCE_MS };
    if (candidate.in === 'slot') {
      const place = await loadCartridge(loading, candidate.slot);
      return { place, outcome: await inspect() };
    }
    const place = { slot: candidate.slot, barcode: candidate.barcode };
    try {
      const outcome = await inspect();
      if (outcome.found.kind !== 'no-tape') return { place, outcome };
    } catch (error) {
      if (errorCode(error) !== 'medium-error') throw error;
      await session.unmount();
      if ((await readReadiness(session)).state === 'ready') throw error;
    }
    return { place: await useLoadedCartridge(loading, place), outcome: await inspect() };
  }

  private async tryCartridge(candidate: Candidate): Promise<Outcome> {
    const { session, unusable } = this.context;
    try {
      const { place, outcome } = await this.loadAndInspect(candidate);
      this.tried.add(keyOf(candidate));
      session.place = place;
      noteBarcode(session.catalog, session.place.barcode, outcome.found);
      session.noteLocation(outcome.found.kind === 'labelled' ? outcome.found.tape : undefined);
      return outcome;
    } catch (error) {
      // Another job was quicker.
      if (errorCode(error) === 'empty-slot' || errorCode(error) === 'tape-in-use') return undefined;
      const isUnusable = error instanceof UnusableCartridge || error instanceof ChangerError;
      if (!isUnusable || error.code !== 'cartridge-unusable') throw error;
      const message = `${describeCartridge(candidate)} would not load: ${error.reason}`;
      unusable.set(keyOf(candidate), message);
      session.operator?.mention?.(`${message}. It is back in the library; replace it.`);
      return undefined;
    }
  }
}
