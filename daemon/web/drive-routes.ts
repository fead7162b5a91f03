// The routes for drives and their changers. Each runs the command of the same name, one at a time for each drive.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { errorCode, ReelError } from '../../base/errors';
import type { Config, DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import { named } from '../../config/named';
import { NAME_PATTERN, NAME_RULE } from '../../config/names';
import type { DriveReport, SlotReport } from '../../jobs/drive/drive-control';
import { findTape, objectionToLosing } from '../../volumes/inventory';
import { virtualLibraryOf } from '../../volumes/tape/connect';
import { hasChanger } from '../../volumes/tape/drive-kind';
import { withCatalog } from '../with-catalog';
import { inputOf, type Named, text, wholeNumber } from './input';
import { refusal, runReel } from './reel-process';
import { Turns } from './turns';

/** What the configuration says of a drive. */
export interface DriveEntry {
  drive: string;
  device: string;
  /** Jobs load their own tapes. */
  changer: boolean;
  /** It has slots to load from, as a virtual drive does even without a changer. */
  slots: boolean;
  /** The other drives of its library. */
  neighbours: string[];
}

export interface IdentifiedDrive extends DriveReport {
  /** What `erase` must say for this tape to be labelled; null if there is nothing to overwrite. */
  erase: string | null;
  /** Why the tape is still needed, if it is. */
  needed: string | null;
}

interface Labelling {
  name: string;
  pool?: string;
  erase?: string;
}

type DriveWork = (config: Config, drive: DriveConfig, request: FastifyRequest) => Promise<unknown>;

function describeDrive(drive: DriveConfig): DriveEntry {
  return {
    drive: drive.name,
    device: drive.device,
    changer: hasChanger(drive),
    slots: hasChanger(drive) || virtualLibraryOf(drive) !== undefined,
    neighbours: neighboursOf(drive).map(({ name }) => name),
  };
}

function whyNeeded(config: Config, label: string): string | undefined {
  try {
    return withCatalog(config, (catalog) => {
      const objections = catalog.tapes.byName(label).map((tape) => objectionToLosing(catalog, config.pools, tape));
      return objections.find((objection) => objection !== undefined);
    });
  } catch (error) {
    // Labelling such a tape is refused in any case.
    if (errorCode(error) === 'tape-in-use') return 'needed by a running job';
    throw error;
  }
}

async function identify(config: Config, drive: DriveConfig): Promise<IdentifiedDrive> {
  const report = await runReel<DriveReport>(config, ['drive', drive.name, 'identify']);
  const { label, content } = report;
  if (label !== null) return { ...report, erase: label, needed: whyNeeded(config, label) ?? null };
  return { ...report, erase: content === 'blank' || content === 'no-tape' ? null : 'foreign', needed: null };
}

function notConfirmed({ drive, holds, erase, needed }: IdentifiedDrive): ReelError {
  const found = `drive ${drive} holds ${holds}${needed ? `, which is ${needed}` : ''}`;
  return refusal('tape-not-blank', `${found}. Nothing was written. To overwrite it, give "${erase}" as "erase".`);
}

/** `reel label` lets a tape that was never written be renamed unasked. Here every label needs its name. */
async function label(config: Config, drive: DriveConfig, { name, pool, erase }: Labelling): Promise<unknown> {
  const [onlyPool, another] = config.pools.keys();
  const poolName = pool ?? (another === undefined ? onlyPool : undefined);
  if (poolName === undefined) throw new ReelError('usage', 'say which pool the tape belongs to, with "pool".');
  const words = ['label', drive.name, name, '--pool', named(config.pools, 'pool', poolName).name];
  const found = await identify(config, drive);
  if (found.erase !== null && erase !== found.erase) throw notConfirmed(found);
  // The command reads the label again under the drive's lock, in case the tape has been changed since.
  const consent = found.erase === null ? [] : ['--erase', found.erase];
  return runReel(config, [...words, ...consent]).catch((error: unknown) => {
    if (errorCode(error) !== 'tape-not-blank') throw error;
    throw refusal('tape-not-blank', `the tape in drive ${drive.name} was changed. Nothing was written; try again.`);
  });
}

function slotOrLabel(config: Config, request: FastifyRequest): string | number {
  const { slot, tape } = inputOf(request, { slot: wholeNumber(0).optional(), tape: text().optional() });
  if (slot !== undefined && tape === undefined) return slot;
  if (slot === undefined && tape !== undefined) return withCatalog(config, (catalog) => findTape(catalog, tape).name);
  throw new ReelError('usage', 'say what to load, with either "slot" or "tape".');
}

async function load(config: Config, drive: DriveConfig, request: FastifyRequest): Promise<DriveReport> {
  const wanted = slotOrLabel(config, request);
  const loadSlot = (slot: number): Promise<DriveReport> => runReel(config, ['drive', drive.name, 'load', String(slot)]);
  if (typeof wanted === 'number') return loadSlot(wanted);
  // The command would take a label of digits for a slot.
  const slots = await runReel<SlotReport[]>(config, ['drive', drive.name, 'inventory']);
  const found = slots.find((slot) => slot.label === wanted);
  if (!found) throw refusal('tape-not-in-library', `${wanted} has not been seen in this library. Load it by its slot.`);
  return loadSlot(found.slot);
}

const QUESTIONS: Record<string, DriveWork> = {
  '': (config, { name }) => runReel(config, ['drive', name, 'status']),
  '/slots': (config, { name }) => runReel(config, ['drive', name, 'inventory']),
};

const ACTIONS: Record<string, DriveWork> = {
  identify,
  load,
  eject: (config, drive) => runReel(config, ['drive', drive.name, hasChanger(drive) ? 'unload' : 'eject']),
  label: (config, drive, request) => {
    const name = text().regex(NAME_PATTERN, `takes ${NAME_RULE}`);
    return label(config, drive, inputOf(request, { name, pool: text().optional(), erase: text().optional() }));
  },
};

export function addDriveRoutes(api: FastifyInstance, host: { readonly config: Config }): void {
  const turnsByDrive = new Map<string, Turns>();
  const add = (method: 'GET' | 'POST', path: string, work: DriveWork): void => {
    api.route<Named<'drive'>>({
      method,
      url: `/drives/:drive${path}`,
      handler: (request, reply) => {
        const drive = named(host.config.drives, 'drive', request.params.drive);
        const turns = turnsByDrive.get(drive.name) ?? new Turns();
        turnsByDrive.set(drive.name, turns);
        return turns.take(reply, () => work(host.config, drive, request));
      },
    });
  };
  api.get('/drives', () => [...host.config.drives.values()].map(describeDrive));
  for (const [path, work] of Object.entries(QUESTIONS)) add('GET', path, work);
  for (const [action, work] of Object.entries(ACTIONS)) add('POST', `/${action}`, work);
}
