import type { Changer } from './changer';
import type { Drive, OpenMode } from './drive';

/** A drive that can be opened and closed many times, as it is around each tape change. */
export interface DriveConnection {
  open(mode: OpenMode): Promise<Drive>;
  readonly changer: Changer | undefined;
  /** Releases what outlives an open drive, such as an ssh connection. */
  dispose(): Promise<void>;
}
