// Whether anyone else wants a drive. A job in another drive of the same library counts, because it may need the very
// tape that is being read.
import type { Config, DriveConfig } from '../../../config/config';
import { neighboursOf } from '../../../config/libraries';
import { driveLockPath, isLocked, lockPath, ticketsFor } from '../../../volumes/tape/locks';
import { claimOf } from '../../drive-claims';

/** The jobs that back up or copy to the drive's library. */
export function jobsAt({ jobs }: Config, drive: DriveConfig): string[] {
  const names = [drive, ...neighboursOf(drive)].map(({ name }) => name);
  const users = [...jobs.values()].filter((job) => [job, ...job.copyTo].some((use) => names.includes(use.drive.name)));
  return users.map(({ name }) => name);
}

/** `self` is the name in the asker's own claim on the drive, if it has one. */
export function isWanted(config: Config, drive: DriveConfig, self?: string): boolean {
  const { stateDir } = config;
  const drives = [drive, ...neighboursOf(drive)];
  if (drives.some((each) => isLocked(driveLockPath(stateDir, each, 'wanted')))) return true;
  // A backup lets go of its drive between its steps, but keeps its job's lock.
  const ownJobs = [...config.jobs.values()].filter((job) => drives.some(({ name }) => name === job.drive.name));
  const lines = [
    ...drives.map((each) => driveLockPath(stateDir, each, 'reserved')),
    ...ownJobs.map(({ name }) => lockPath(stateDir, `job-${name}`)),
  ];
  return lines.some((line) => ticketsFor(line).some((ticket) => self === undefined || claimOf(ticket).name !== self));
}
