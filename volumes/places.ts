// Where tapes are when they are not at hand. A tape is away from `reel tapes move` until it is returned, or a person
// loads it. In a library it keeps its slot until it has been taken out, so that finding it there proves nothing.
import type { Catalog } from '../catalog/catalog';
import type { Tape } from '../catalog/tapes';
import type { DriveConfig, PoolConfig } from '../config/config';
import { neighboursOf } from '../config/libraries';
import type { Inventory } from '../device/changer';
import { tapeStandings, type TapeStanding } from './retention';
import { cartridgesIn, tapeLastSeenAt } from './tape/cartridges';

/** One tape to carry. Scripts depend on these fields. */
export interface Errand {
  label: string;
  pool: string;
  place: string;
}

export interface Errands {
  take: Errand[];
  bringBack: Errand[];
}

/** Whether the tape is finished, as far as its pool ever finishes one, and has something worth keeping safe. */
export function isReadyToGo({ tape, state, runs, recyclable, otherHost }: TapeStanding, pool: PoolConfig): boolean {
  if (tape.place !== undefined || runs.length === 0 || recyclable || otherHost !== undefined) return false;
  if (state === 'appendable') return pool.closeAfter === undefined;
  return state !== 'in-use';
}

export function isReadyToReturn({ tape, recyclable }: TapeStanding): boolean {
  return recyclable && !tape.retired && tape.hold === undefined;
}

/** For the pools that have an `offsite` place. */
export function errandsAt(catalog: Catalog, pools: Map<string, PoolConfig>, now: number): Errands {
  const errands: Errands = { take: [], bringBack: [] };
  if ([...pools.values()].every(({ offsite }) => offsite === undefined)) return errands;
  for (const standing of tapeStandings(catalog, pools, now)) {
    const { name: label, pool: poolName, place } = standing.tape;
    const pool = pools.get(poolName);
    if (pool?.offsite === undefined) continue;
    if (isReadyToGo(standing, pool)) errands.take.push({ label, pool: poolName, place: pool.offsite });
    if (place !== undefined && isReadyToReturn(standing)) errands.bringBack.push({ label, pool: poolName, place });
  }
  return errands;
}

export function markBack(catalog: Catalog, tape: Tape): void {
  catalog.tapes.update(tape.id, { place: undefined });
}

/** Learns from a library's inventory which of the tapes that were sent away have left it, and which have come back. */
export function noteComingsAndGoings(catalog: Catalog, drive: DriveConfig, inventory: Inventory): void {
  const drives = [drive, ...neighboursOf(drive)].map(({ name }) => name);
  const cartridges = cartridgesIn(inventory);
  for (const tape of catalog.tapes.all()) {
    if (tape.place === undefined || tape.drive === undefined || !drives.includes(tape.drive)) continue;
    const seen = cartridges.find((cartridge) => tapeLastSeenAt([tape], drive, cartridge));
    if (!seen && tape.slot !== undefined) catalog.tapes.update(tape.id, { slot: undefined });
    if (seen && seen.slot !== tape.slot) catalog.tapes.update(tape.id, { place: undefined, slot: seen.slot });
  }
}

/** The place of the tape with this label, if it is away. */
export function placeOf(catalog: Catalog, label: string): string | undefined {
  return catalog.tapes.byName(label).find(({ place }) => place !== undefined)?.place;
}
