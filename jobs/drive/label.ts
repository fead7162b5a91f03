import type { Tape } from '../../catalog/tapes';
import type { PoolConfig } from '../../config/config';
import { NAME_PATTERN, NAME_RULE } from '../../config/names';
import { driveError } from '../../device/drive-error';
import { ReelError } from '../../base/errors';
import { objectionToLosing } from '../../volumes/inventory';
import { describeLoadedTape, type LoadedTape } from '../../volumes/tape/identify';
import type { Mounted, DriveSession } from '../../volumes/tape/drive-session';
import { checkNothingFollows } from '../../volumes/writing/append';
import { encodingOf } from '../../volumes/codec/encoding';
import { writeLabel } from '../../volumes/writing/labelling';

export interface LabelRequest {
  name: string;
  pool: PoolConfig;
  pools: Map<string, PoolConfig>;
  /** Names the tape that may be overwritten: its old label, or `foreign`. */
  erase: string | undefined;
}

export function checkWritable({ status, condemned }: LoadedTape, device: string): void {
  if (!status.loaded) throw driveError(device, 'write', 'ENOMEDIUM');
  if (status.writeProtected) throw driveError(device, 'write', 'EROFS');
  if (condemned) {
    const remedy = 'Load another tape. If the drive was at fault, "reel tapes reinstate" lifts this.';
    throw new ReelError('tape-condemned', `the tape in ${device} has been condemned: ${condemned}. ${remedy}`);
  }
}

/** Blank, or labelled and never written. */
export async function holdsNothing(session: DriveSession, { cursor, found }: Mounted): Promise<boolean> {
  if (found.kind !== 'labelled' || !found.tape) return found.kind === 'blank';
  if (found.tape.files > 1 || found.tape.unscanned || found.tape.hold !== undefined) return false;
  if (found.tape.uuid === found.label.id) {
    const tape = { ...found.tape, files: 1 };
    await checkNothingFollows({ catalog: session.catalog, cursor, tape, drive: session.config.name });
  }
  return true;
}

export async function labelTape(session: DriveSession, { name, pool, pools, erase }: LabelRequest): Promise<Tape> {
  const { catalog, config: drive } = session;
  if (!NAME_PATTERN.test(name))
    throw new ReelError('usage', `${JSON.stringify(name)} cannot be a tape's name. Use ${NAME_RULE}.`);
  const mounted = await session.mount('update');
  const { found } = mounted;
  checkWritable(found, drive.device);
  if (found.worm && found.kind !== 'blank') {
    const holds = `drive ${drive.name} holds ${describeLoadedTape(found)}`;
    throw new ReelError(
      'worm-tape',
      `${holds}. It is a WORM tape, which cannot be erased or labelled again. Load another.`,
    );
  }
  const old = found.kind === 'labelled' ? found.tape : undefined;
  if (catalog.tapes.byName(name).some(({ id, files }) => id !== old?.id && files > 0)) {
    throw new ReelError(
      'name-taken',
      `another tape is called ${name}. Pick a new name, or first run "reel tapes forget ${name}".`,
    );
  }

  const objection = old && objectionToLosing(catalog, pools, old);
  const password = found.kind === 'labelled' ? found.label.name : 'foreign';
  if (erase !== password && !(await holdsNothing(session, mounted))) {
    const stillNeeded = objection ? `, which is ${objection}` : '';
    const holds = `drive ${drive.name} holds ${describeLoadedTape(found)}${stillNeeded}`;
    throw new ReelError(
      'tape-not-blank',
      `${holds}. Nothing was written. To erase what is on it, add "--erase ${password}".`,
    );
  }
  const encoding = encodingOf(pool);
  const fields = {
    name: () => name,
    pool: pool.name,
    encoding,
    blockSize: drive.blockSize,
    oldRuns: 'erased',
  } as const;
  const tape = await writeLabel(catalog, mounted, fields, session.signal);
  // A job that is waiting for a tape notices one at its beginning.
  await mounted.cursor.goTo(0);
  const inventory = await session.changer?.inventory();
  session.place = inventory?.loaded;
  session.noteLocation(tape);
  return tape;
}
