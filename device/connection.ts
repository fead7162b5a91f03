import type { Changer } from './changer';
import type { Drive, OpenMode } from './drive';
import type { DriveHolds } from './holds';

/** A drive that can be opened and closed many times, as it is around each tape change. */
export interface DriveConnection {
  open(mode: OpenMode): Promise<Drive>;
  readonly changer: Changer | undefined;
  readonly holds: DriveHolds;
  /** Releases what outlives an open drive, such as an ssh connection. */
  dispose(): Promise<void>;
}
