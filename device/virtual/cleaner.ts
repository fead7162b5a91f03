// A virtual cleaning cartridge, for rehearsals: a slot's folder with a `.cleaner` file, which counts its uses.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CLEANER_EXPIRED, CLEANER_USES, CLEANING_FLAGS } from '../scsi/tape-alerts';
import { readBookkeeping, writeBookkeeping } from './cartridge';
import { FaultPlan } from './faults';

const pathOf = (library: string, slot: number): string => join(library, String(slot), '.cleaner');

export function cleanerBarcode(library: string, slot: number): string | undefined {
  return existsSync(pathOf(library, slot)) ? `CLN${String(slot).padStart(3, '0')}` : undefined;
}

export function cleanWith(library: string, slot: number): void {
  const plan = new FaultPlan(library);
  const { uses = 0 } = readBookkeeping<{ uses?: number }>(pathOf(library, slot)) ?? {};
  if (uses >= CLEANER_USES) return plan.raise([CLEANER_EXPIRED]);
  writeBookkeeping(pathOf(library, slot), { uses: uses + 1 });
  const alerts = plan.faults.alerts?.filter((flag) => !CLEANING_FLAGS.includes(flag));
  plan.change({ cleaningWanted: undefined, alerts });
}
