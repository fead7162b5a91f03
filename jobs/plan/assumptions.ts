// A plan says how things will go if nothing changes. This gathers how they are now: the sizes of runs (run-sizes.ts)
// and what the changers hold (stock.ts). forecast.ts then plays the runs.
import { errorMessage, isReelError, ReelError } from '../../base/errors';
import { formatSize } from '../../base/units';
import type { Catalog } from '../../catalog/catalog';
import type { Config, DriveConfig, JobConfig } from '../../config/config';
import { type Level, levelName, LEVELS } from '../../config/level';
import { neighboursOf } from '../../config/libraries';
import { hasChanger } from '../../volumes/tape/drive-kind';
import { measureRun } from '../backup/measure';
import { atTheDrive } from '../drive/at-the-drive';
import type { Assumptions, Magazine } from './forecast';
import { compressionSoFar, usualSize } from './run-sizes';
import { changerStock, freshCapacity, unmadeLibraryStock } from './stock';

// What a lesser run is taken to be, as a share of a full, until there has been one.
const GUESSED_SHARE = 0.1;
// A part and an index.
const LEAST_RECORDS = 2;
const MOST_TAPES_IN_A_RUN = 200;

type Note = (text: string) => void;

async function sizesOf(config: Config, catalog: Catalog, job: JobConfig, note: Note): Promise<Map<Level, number>> {
  const { blockSize } = job.drive;
  const inRecords = (bytes: number): number => Math.max(LEAST_RECORDS, Math.ceil(bytes / blockSize)) * blockSize;
  const { signal } = new AbortController();
  let full = usualSize(catalog, job.name, 'full');
  if (full === undefined) {
    full = inRecords(await measureRun({ config, signal }, job, []));
    note(`Job ${job.name} has no full run to go by; its sources come to ${formatSize(full)}.`);
  }
  const guess = inRecords(full * GUESSED_SHARE);
  const sizes = new Map<Level, number>([['full', full]]);
  for (const level of LEVELS.filter((each) => each !== 'full')) {
    const usual = usualSize(catalog, job.name, level);
    sizes.set(level, usual ?? guess);
    if (usual === undefined && job.schedule.some((entry) => entry.level === level)) {
      note(`Job ${job.name} has no ${levelName(level)} run to go by; the plan guesses ${formatSize(guess)}.`);
    }
  }
  return sizes;
}

async function magazineOf(catalog: Catalog, drive: DriveConfig, note: Note): Promise<Magazine> {
  try {
    const { known, unread } = unmadeLibraryStock(drive) ?? (await atTheDrive(catalog, drive, changerStock));
    return { labels: new Set(known.map(({ label }) => label)), blanks: unread.length };
  } catch (error) {
    if (!isReelError(error)) throw error;
    note(`The plan counts no blank tapes in the changer of drive ${drive.name}: ${errorMessage(error)}`);
    const lastSeenInSlots = catalog.tapes.all().filter(({ slot }) => slot !== undefined);
    return { labels: new Set(lastSeenInSlots.map(({ name }) => name)), blanks: 0 };
  }
}

/** `note` is told of whatever had to be guessed. */
export async function gatherAssumptions(config: Config, catalog: Catalog, note: Note): Promise<Assumptions> {
  const jobs = [...config.jobs.values()].filter(({ schedule }) => schedule.length > 0);
  const assumptions: Assumptions = {
    pools: config.pools,
    sizes: new Map(),
    compression: new Map(),
    magazines: new Map(),
  };
  for (const job of jobs) {
    const sizes = await sizesOf(config, catalog, job, note);
    const capacity = freshCapacity(catalog, job.drive) ?? Infinity;
    if (Math.max(...sizes.values()) > MOST_TAPES_IN_A_RUN * capacity) {
      const what = `a backup of ${job.name} would take more than ${MOST_TAPES_IN_A_RUN} tapes`;
      throw new ReelError('bad-config', `${what}. Check "capacity" of drive ${job.drive.name}.`);
    }
    assumptions.sizes.set(job.name, sizes);
    assumptions.compression.set(job.name, compressionSoFar(catalog, job.name));
  }
  for (const drive of new Set(jobs.flatMap((job) => [job, ...job.copyTo]).map((writer) => writer.drive))) {
    if (freshCapacity(catalog, drive) === undefined) {
      note(`The size of the tapes in drive ${drive.name} is not known, so the plan never fills one. Set "capacity".`);
    }
    if (!hasChanger(drive)) continue;
    const shared = neighboursOf(drive).map(({ name }) => assumptions.magazines.get(name));
    assumptions.magazines.set(drive.name, shared.find(Boolean) ?? (await magazineOf(catalog, drive, note)));
  }
  return assumptions;
}
