// Whether the next run fits on the tapes that can be had with nobody there.
import { formatSize } from '../base/units';
import type { Catalog } from '../catalog/catalog';
import type { Config, DriveConfig, JobConfig, PoolConfig } from '../config/config';
import { poolFor } from '../config/job-pools';
import { type Level, levelName } from '../config/level';
import type { TapeStanding } from '../volumes/retention';
import { configuredCapacity } from '../volumes/tape/connect';
import { isSpent } from '../volumes/writing/tape-choice';
import { chooseBase } from './backup/base';
import { expectedPool, explainPromotion } from './backup/expected-pool';
import { measureRun } from './backup/measure';
import type { Finding } from './check-finding';
import type { FutureRun } from './plan/forecast';
import { compressionSoFar, usualSize } from './plan/run-sizes';

export interface NextRun extends FutureRun {
  kind: 'backup' | 'copy';
  /** Says why, if it is promoted to a full and so goes to another pool. */
  promotion?: string;
  level: Level;
  pool: PoolConfig;
  /** Bytes of tape. */
  bytes: number;
  /** The runs of other jobs that will write to the same tapes first. */
  earlier: { job: string; bytes: number }[];
}

function earlierRuns(catalog: Catalog, own: FutureRun, pool: PoolConfig, coming: FutureRun[]): NextRun['earlier'] {
  const before = coming.includes(own) ? coming.slice(0, coming.indexOf(own)) : [];
  return before.flatMap((other) => {
    const sharesTapes = other.job.drive === own.job.drive && expectedPool(catalog, other.job, other) === pool;
    const bytes = sharesTapes ? usualSize(catalog, other.job.name, other.level) : undefined;
    return bytes === undefined ? [] : [{ job: other.job.name, bytes }];
  });
}

/** `coming` has each job's next run, in order. A job that is not in it is taken to start an incremental now. */
export async function estimateNextRun(
  config: Config,
  catalog: Catalog,
  job: JobConfig,
  coming: FutureRun[],
): Promise<NextRun> {
  const order: FutureRun = coming.find((run) => run.job === job) ?? { job, level: 'incremental', at: Date.now() };
  const { chain } = chooseBase(catalog, job.name, order.level);
  const level = chain.length > 0 ? order.level : 'full';
  const pool = poolFor(job, order, level);
  const { signal } = new AbortController();
  // Before the first run, the catalog is a stand-in in another folder.
  const measured = await measureRun({ config: { ...config, stateDir: catalog.stateDir }, signal }, job, chain);
  // What a "before" command will provide cannot be measured now.
  const usual = job.before ? usualSize(catalog, job.name, level) : undefined;
  const share = pool.zstdLevel === undefined ? 1 : compressionSoFar(catalog, job.name);
  const compressed = Math.round(measured * share);
  const bytes = Math.max(compressed, usual ?? compressed);
  const earlier = earlierRuns(catalog, order, pool, coming);
  const promotion = explainPromotion(job, order, level);
  return { kind: 'backup', job, at: order.at, level, pool, bytes, earlier, promotion };
}

/** What a run could put on a tape that it may use. Infinity if the tape's size is not known. */
export function roomOn(standing: TapeStanding, drive: DriveConfig, fresh: number | undefined): number {
  const capacity = configuredCapacity(drive) ?? standing.tape.capacity ?? fresh ?? Infinity;
  return isSpent(standing) ? capacity : Math.max(0, capacity - standing.tape.bytes);
}

/** `rooms` are those of the tapes within reach, in the order of their use. */
function roomLeft(rooms: number[], { earlier, pool }: NextRun): number {
  let left = rooms;
  for (const run of earlier) {
    let toWrite = run.bytes;
    left = left.map((room) => {
      const written = Math.min(room, toWrite);
      toWrite -= written;
      return written > 0 && pool.closeAfter === 'run' ? 0 : room - written;
    });
  }
  return left.reduce((sum, room) => sum + room, 0);
}

/** `rooms` is absent if no tape is ready, which has a finding of its own. */
export function checkRoom(next: NextRun, rooms: number[] | undefined, changer: 'changer' | 'none'): Finding {
  const { job, level, pool, bytes, earlier } = next;
  const finding = (result: Finding['result'], message: string): Finding => ({ subject: 'size', result, message });
  const what =
    next.kind === 'copy'
      ? `the next copy (pool ${pool.name})`
      : `the next run (${levelName(level)}, pool ${pool.name})`;
  const size = `${what} takes about ${formatSize(bytes)}`;
  if (!rooms) return finding('ok', size);
  const room = roomLeft(rooms, next);
  if (room === Infinity) return finding('ok', `${size}; set "capacity" on the drive to learn whether that fits`);
  const where = changer === 'changer' ? "the changer's usable tapes have" : 'the tape in the drive has';
  const after = earlier.length > 0 ? ` after ${earlier.map((run) => run.job).join(', ')}` : '';
  const facts = `${size}; ${where} room for ${formatSize(room)}${after}`;
  if (bytes <= room) return finding('ok', facts);
  if (job.drive.infoScript) return finding('warning', `${facts}. The info-script has to provide the rest.`);
  const remedy =
    changer === 'changer'
      ? `Add tapes for pool ${pool.name} to the changer`
      : 'Load a tape with more room, or have someone there to change it';
  return finding('problem', `${facts}. ${remedy}.`);
}
