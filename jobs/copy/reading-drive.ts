import type { Run } from '../../catalog/runs';
import type { Tape } from '../../catalog/tapes';
import type { Config, DriveConfig } from '../../config/config';
import { neighboursOf } from '../../config/libraries';
import { driveLockPath } from '../../volumes/tape/locks';

export interface ReadingChoice {
  run: Run;
  tape: Tape;
  /** The drive that writes. */
  drive: DriveConfig;
  /** The drive that the user named for reading. */
  from?: DriveConfig;
}

/**
 * A tape is read where it was last seen. If that is the drive that writes, another drive of the same library is
 * taken, and where there is none the result is `drive` itself.
 */
export function readingDriveFor(config: Config, { run, tape, drive, from }: ReadingChoice): DriveConfig {
  const deviceOf = (other: DriveConfig): string => driveLockPath(config.stateDir, other, 'reserved');
  const lastSeen = tape.drive === undefined ? undefined : config.drives.get(tape.drive);
  const wanted = from ?? lastSeen ?? config.jobs.get(run.job)?.drive ?? drive;
  if (deviceOf(wanted) !== deviceOf(drive)) return wanted;
  const [neighbour] = from ? [] : neighboursOf(drive);
  return (neighbour && config.drives.get(neighbour.name)) ?? drive;
}
