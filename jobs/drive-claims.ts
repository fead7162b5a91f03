// Each job in line for a drive says what it wants there. From that, a backup that waits for its first tape knows when
// to let another job go first, and one that has ended knows whether to leave its tape in.
import { z } from 'zod/v3';
import type { Catalog } from '../catalog/catalog';
import type { Tape } from '../catalog/tapes';
import type { Config, DriveConfig } from '../config/config';
import type { Inventory } from '../device/changer';
import { isCleaner } from '../device/barcode';
import { cartridgesIn, keyOf, tapeLastSeenAt } from '../volumes/tape/cartridges';
import { describeLoadedTape, type LoadedTape } from '../volumes/tape/identify';
import type { Ticket } from '../volumes/tape/locks';
import { WritableTapeRequirement } from '../volumes/writing/writable';

const driveClaim = z.object({
  /** It would write to a tape of this pool. */
  pool: z.string().optional(),
  /** It would read the tape with this uuid. */
  tape: z.string().optional(),
  /** A person is waiting for it, and will bring its tapes. */
  isUrgent: z.boolean().optional(),
  /** Lets its owner tell it from the others in line. */
  name: z.string().optional(),
});

export type DriveClaim = z.output<typeof driveClaim>;

interface Site {
  config: Config;
  catalog: Catalog;
}

/** What a waiting job last saw of its drive. */
export interface DriveView {
  found: LoadedTape;
  /** Absent without a changer. */
  inventory?: Inventory;
}

export function claimOf({ note }: Ticket): DriveClaim {
  return driveClaim.safeParse(note).data ?? {};
}

function requirementOf(
  { config, catalog }: Site,
  drive: DriveConfig,
  claim: DriveClaim,
): WritableTapeRequirement | undefined {
  const pool = claim.pool === undefined ? undefined : config.pools.get(claim.pool);
  return pool && new WritableTapeRequirement({ catalog, pools: config.pools, pool, drive });
}

export function wantsTape(site: Site, drive: DriveConfig, ticket: Ticket, tape: Tape): boolean {
  const claim = claimOf(ticket);
  const usable = requirementOf(site, drive, claim)?.usable();
  return claim.tape === tape.uuid || (usable?.some((standing) => standing.tape.id === tape.id) ?? false);
}

/**
 * Why the job with this ticket could work now; `undefined` if it would only wait too. The same state of things gives
 * the same words.
 */
export function reasonToGoFirst(site: Site, drive: DriveConfig, ticket: Ticket, view: DriveView): string | undefined {
  const { found, inventory } = view;
  const claim = claimOf(ticket);
  if (claim.isUrgent) return 'it is urgent';
  const requirement = requirementOf(site, drive, claim);
  const readsLoaded = found.kind === 'labelled' && found.label.id === claim.tape;
  const writesLoaded = found.kind !== 'no-tape' && requirement !== undefined && !requirement.objection({ found });
  if (readsLoaded || writesLoaded) return `the drive holds ${describeLoadedTape(found)}`;
  if (!inventory) return undefined;

  const tapes = site.catalog.tapes.all();
  const usable = new Set(requirement?.usable().map(({ tape }) => tape.id));
  const labelsBlanks = claim.pool !== undefined && site.config.pools.get(claim.pool)?.autoLabel === true;
  const suitable = cartridgesIn(inventory).filter((cartridge) => {
    const tape = tapeLastSeenAt(tapes, drive, cartridge);
    if (!tape) return labelsBlanks && !isCleaner(cartridge.barcode);
    return tape.uuid === claim.tape || usable.has(tape.id);
  });
  return suitable.length > 0 ? `the library has ${suitable.map(keyOf).sort().join(', ')}` : undefined;
}

export function writesToPool(ticket: Ticket, pool: string): boolean {
  return claimOf(ticket).pool === pool;
}
